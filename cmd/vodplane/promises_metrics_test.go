package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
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

// metric is one of vodplane's own metrics.
type metric struct {
	name, kind, help string
	// labels has the values of each label that a query can name. A source's id is the operator's own, and is left out.
	labels map[string][]string
}

// metricsByProcess runs a process of every kind, and returns the metrics of each.
func metricsByProcess(t *testing.T) map[string][]metric {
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
	relay.Publish, relay.AuthorizeURL = []string{"/files=folder"}, controllers[0] // which is never asked, but brings a metric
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
		if !slices.ContainsFunc(scrape(t, urls["controller"]), func(m metric) bool { return m.name == "vodplane_predicted_blocking_ratio" }) {
			return errors.New("nothing is predicted")
		}
		return nil
	})

	all := map[string][]metric{}
	for process, url := range urls {
		all[process] = scrape(t, url)
	}
	return all
}

func TestPromisedMetricsAreKept(t *testing.T) {
	var today []string
	for process, metrics := range metricsByProcess(t) {
		for _, m := range metrics {
			today = append(today, fmt.Sprintf("%s: %s %s {%s}", process, m.name, m.kind, strings.Join(slices.Sorted(maps.Keys(m.labels)), ",")))
			for label, values := range m.labels {
				for _, value := range values {
					today = append(today, fmt.Sprintf("%s: %s has %s=%q", process, m.name, label, value))
				}
			}
		}
	}
	keepPromises(t, "metrics.txt", today)
}

// scrape returns a process's metrics, in the order of their names.
func scrape(t *testing.T, url string) (metrics []metric) {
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
	for _, name := range slices.Sorted(maps.Keys(families)) {
		if !strings.HasPrefix(name, "vodplane_") {
			continue
		}
		family := families[name]
		m := metric{name, strings.ToLower(family.GetType().String()), family.GetHelp(), map[string][]string{}}
		for _, series := range family.GetMetric() {
			for _, label := range series.GetLabel() {
				values := m.labels[label.GetName()]
				if label.GetName() != "source" {
					values = slices.Compact(slices.Sorted(slices.Values(append(values, label.GetValue()))))
				}
				m.labels[label.GetName()] = values
			}
		}
		metrics = append(metrics, m)
	}
	return metrics
}
