package main

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"example.com/vodplane/api"
	"example.com/vodplane/controller"
	"example.com/vodplane/datasource"
	"example.com/vodplane/gateway"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
)

// daemon is a controller, an agent or a gateway.
type daemon interface {
	URL() string
	Run(context.Context) error
}

// startDaemon runs a daemon until the test ends, and returns its URL.
func startDaemon[Config any, D daemon](t *testing.T, open func(Config) (D, error), config Config) string {
	t.Helper()
	d, err := open(config)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- d.Run(ctx) }()
	t.Cleanup(func() {
		stop()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return d.URL()
}

func startController(t *testing.T) string {
	config := controller.DefaultConfig()
	config.ID, config.DataDir, config.Logger = "c1", t.TempDir(), slog.New(slog.DiscardHandler)
	config.Listen, config.RaftListen, config.PlanPeriod = "127.0.0.1:0", "127.0.0.1:0", time.Second
	return startDaemon(t, controller.New, config)
}

func TestPromisedMetricsAreKept(t *testing.T) {
	urls := map[string]string{"controller": startController(t)}
	controllers := []string{urls["controller"]}
	for _, kind := range []string{"disk", "tape", "folder"} { // an s3 agent has the metrics of a folder's
		config := datasource.DefaultConfig()
		config.ID, config.Kind, config.DataDir, config.Controllers = kind, kind, t.TempDir(), controllers
		switch config.Logger = slog.New(slog.DiscardHandler); kind {
		case "disk":
			config.Disk.Storage, config.Disk.MaxStreams = units.MB, 10
		case "folder":
			config.Archive.Path = t.TempDir()
		}
		urls[kind+" agent"] = startDaemon(t, datasource.New, config)
	}
	relay := gateway.DefaultConfig()
	relay.ID, relay.Listen, relay.Controllers, relay.Logger = "g1", "127.0.0.1:0", controllers, slog.New(slog.DiscardHandler)
	urls["gateway"] = startDaemon(t, gateway.New, relay)

	// Some series appear only once every source is up, and there is demand to plan for.
	client, err := api.NewClient(api.Config{Servers: controllers})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	testenv.Eventually(t, func() error {
		status, err := client.Status(t.Context())
		if err == nil && status.SourcesUp < 3 {
			err = fmt.Errorf("%d sources are up", status.SourcesUp)
		}
		return err
	})
	title := api.NewTitle{ID: "film", Entry: "film.mp4", DurationSeconds: 10, BitRate: units.Mbps, MinCopies: 1}
	if _, err := client.AddTitle(t.Context(), title, api.Content{FS: fstest.MapFS{title.Entry: {Data: []byte("film")}}, Files: []string{title.Entry}}); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, func() error {
		_, _ = client.StartStream(t.Context(), api.StreamRequest{Title: title.ID}) // a refusal is demand too
		if lines := scrape(t, urls["controller"]); !slices.Contains(lines, "vodplane_predicted_blocking_ratio gauge {}") {
			return fmt.Errorf("nothing is predicted: %v", lines)
		}
		return nil
	})

	var today []string
	for process, url := range urls {
		for _, line := range scrape(t, url) {
			today = append(today, process+": "+line)
		}
	}
	keepPromises(t, "metrics.txt", today)
}

// scrape gives a line for each of vodplane's own metrics, with its type and
// labels, and one for each value of a label that a query can name.
func scrape(t *testing.T, url string) (lines []string) {
	t.Helper()
	response, err := http.Get(url + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	for name, family := range families {
		if !strings.HasPrefix(name, "vodplane_") {
			continue
		}
		for _, series := range family.GetMetric() {
			var labels []string
			for _, label := range series.GetLabel() {
				if labels = append(labels, label.GetName()); label.GetName() != "source" {
					lines = append(lines, fmt.Sprintf("%s has %s=%q", name, label.GetName(), label.GetValue()))
				}
			}
			lines = append(lines, fmt.Sprintf("%s %s {%s}", name, strings.ToLower(family.GetType().String()), strings.Join(labels, ",")))
		}
	}
	return lines
}
