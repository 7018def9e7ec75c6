package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// newPlanningCluster starts three disks of three streams each, and adds titles of one copy.
func newPlanningCluster(t *testing.T, controllers int, flags []string, titles ...string) *testcluster.Cluster {
	t.Helper()
	t.Parallel()
	c := testcluster.New(t, binary, controllers, flags...)
	c.AddDisks(3, "--bandwidth", "1Gbps", "--max-streams", "3")
	for _, id := range titles {
		c.Add(api.NewTitle{ID: id, MinCopies: 1, DurationSeconds: 600}, 50_000)
	}
	return c
}

func awaitCopies(t *testing.T, c *testcluster.Cluster, title, class string, want int) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if holders := c.Holders(title, class); len(holders) != want {
			return fmt.Errorf("%s is %s on %v, want %d sources", title, class, holders, want)
		}
		return nil
	})
}

// audience is viewers who each watch for a moment, leave, and ask again.
type audience struct {
	refused atomic.Int64
	// streak counts the admissions since the last refusal.
	streak atomic.Int64
	leave  func()
}

func gatherAudience(t *testing.T, c *testcluster.Cluster, title string, viewers int) *audience {
	ctx, cancel := context.WithCancel(t.Context())
	var group sync.WaitGroup
	a := &audience{leave: func() { cancel(); group.Wait() }}
	t.Cleanup(a.leave)
	for range viewers {
		group.Go(func() {
			for ctx.Err() == nil {
				stream, err := c.Client.StartStream(t.Context(), api.StreamRequest{Title: title})
				if err != nil {
					a.refused.Add(1)
					a.streak.Store(0)
					clock.Sleep(ctx, 200*time.Millisecond)
					continue
				}
				a.streak.Add(1)
				_, _ = request{URL: stream.URL, Header: map[string]string{"Range": "bytes=0-99"}}.Try(ctx) // only the load matters here
				clock.Sleep(ctx, 500*time.Millisecond)
				_ = c.Client.EndStream(t.Context(), stream.ID)
			}
		})
	}
	return a
}

func (a *audience) awaitServed(t *testing.T) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if a.streak.Load() < 30 {
			return fmt.Errorf("viewers are still refused, %d so far", a.refused.Load())
		}
		return nil
	})
}

func TestAHotTitleSpreadsUntilRefusalsStopAndGoesSpareWhenDemandMovesOn(t *testing.T) {
	c := newPlanningCluster(t, 1, []string{"--plan-period", "1s"}, "first", "second")
	first := gatherAudience(t, c, "first", 7)
	first.awaitServed(t)
	if holders := c.Holders("first", "active"); first.refused.Load() == 0 || len(holders) != 3 {
		t.Fatalf("after %d refusals the title is on %v; want some refusals, then three copies", first.refused.Load(), holders)
	}
	if holders := c.Holders("second", "active"); len(holders) != 1 {
		t.Errorf("a title that nobody asked for is on %v", holders)
	}
	first.leave()
	gatherAudience(t, c, "second", 7).awaitServed(t)
	awaitCopies(t, c, "first", "spare", 2)
	awaitCopies(t, c, "first", "active", 1)
	awaitCopies(t, c, "second", "active", 3)
}

func TestASuddenCrowdDoesNotWaitForThePlanPeriod(t *testing.T) {
	c := newPlanningCluster(t, 1, []string{"--plan-period", "1h"}, "film")
	gatherAudience(t, c, "film", 7).awaitServed(t)
}

func TestACrowdThatNoDiskCanServeIsGivenEveryDisk(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 1, "--tickets-per-client", "0")
	c.AddDisks(4, "--bandwidth", "1Gbps", "--max-streams", "4")
	c.Add(api.NewTitle{ID: "premiere", MinCopies: 1, DurationSeconds: 600}, 5_000_000)
	began, asked := time.Now(), 0
	for ; len(c.Holders("premiere", "active")) < 4; asked++ {
		if asked == 600 {
			t.Fatalf("after %d viewers the title is on %v", asked, c.Holders("premiere", "active"))
		}
		_, _ = c.Client.StartStream(t.Context(), api.StreamRequest{Title: "premiere"}) // most are refused
		clock.Sleep(t.Context(), 100*time.Millisecond)
	}
	t.Logf("on all four disks after %d viewers and %s", asked, time.Since(began).Round(100*time.Millisecond))
}

func TestACopyThatComesAndGoesRestsAndTheStatusSaysSo(t *testing.T) {
	c := newPlanningCluster(t, 1, nil, "film")
	home := c.Holders("film", "active")[0]
	other := map[bool]string{true: "d2", false: "d1"}[home == "d1"]
	for range 3 {
		c.Run("title", "expect", "film", "--requests", "100")
		awaitCopies(t, c, "film", "active", 3)
		c.Run("title", "expect", "film", "--cancel")
		awaitCopies(t, c, "film", "active", 1)
	}
	c.Run("title", "expect", "film", "--requests", "100")
	testenv.Eventually(t, func() error {
		if status := c.Run("cluster", "status"); !strings.Contains(status, "moves that go round in circles (film)") {
			return errors.New(status)
		}
		return nil
	})
	if holders := c.Holders("film", "active"); len(holders) != 1 {
		t.Errorf("while its copies rest, the title is on %v", holders)
	}
	c.Run("title", "pin", "film", home, other)
	awaitCopies(t, c, "film", "active", 2)
}

func TestReplicationOnDemandAsksAViewerToWaitForANewCopy(t *testing.T) {
	c := newPlanningCluster(t, 1, []string{"--on-demand-wait", "30s"}, "film")
	ask := request{Method: http.MethodPost, URL: c.URL() + "/v1/streams", Body: `{"title": "film"}`}
	for range 3 {
		ask.Expect(t, http.StatusCreated)
	}
	if answer := ask.Expect(t, http.StatusServiceUnavailable); answer.Code() != "staging" || answer.Header.Get("Retry-After") == "" {
		t.Fatalf("the fourth viewer got %v; want staging with a time to come back", answer)
	}
	awaitCopies(t, c, "film", "active", 2)
	ask.Expect(t, http.StatusCreated)
}

func TestPinsAndPremieresMakeCopiesWithoutDemand(t *testing.T) {
	c := newPlanningCluster(t, 1, nil, "finale", "classic")
	c.Run("cluster", "pause")
	c.Run("title", "expect", "finale", "--requests", "100", "--at", time.Now().Add(2*time.Hour).Format(time.RFC3339))
	c.Run("title", "pin", "classic", "d1", "d3")
	run, err := c.Client.DryRun(t.Context())
	must(t, err)
	if len(run.Changes) != 2 || len(run.Moves) < 3 || len(c.Holders("finale", "active")) != 1 {
		t.Fatalf("while paused, the dry run is %+v and the premiere is on %v", run, c.Holders("finale", "active"))
	}
	c.Run("cluster", "resume")
	awaitCopies(t, c, "finale", "active", 3)
	testenv.Eventually(t, func() error {
		if holders := c.Holders("classic", "active"); !slices.Equal(holders, []string{"d1", "d3"}) {
			return fmt.Errorf("the pinned title is on %v", holders)
		}
		return nil
	})
	if target := c.Run("cluster", "target"); !strings.Contains(target, "d3 (pinned)") {
		t.Errorf("the target lacks the pin:\n%s", target)
	}

	// 100 viewers an hour, of ten minutes each, on nine streams: Erlang B gives 51%.
	testenv.Eventually(t, func() error {
		if plan, err := c.Client.Plan(t.Context()); err != nil || plan.PredictedBlocking == nil || *plan.PredictedBlocking < 0.49 || *plan.PredictedBlocking > 0.53 {
			return errors.Join(err, fmt.Errorf("the plan is %s", c.Run("cluster", "plan")))
		}
		return nil
	})
	if blocking := c.Controllers[0].Metric("vodplane_predicted_blocking_ratio"); blocking < 0.49 || blocking > 0.53 {
		t.Errorf("the metric of predicted blocking is %v", blocking)
	}
	problem := writeFile(t, t.TempDir(), "cluster.json", []byte(c.Run("cluster", "export")))
	stdout, stderr, err := binary.Run(t, "plan", problem, "--json", "--time", "200ms")
	var plan struct{ Assignment map[string][]string }
	if errors.Join(err, json.Unmarshal([]byte(stdout), &plan)) != nil || len(plan.Assignment["finale"]) != 3 || !slices.Equal(plan.Assignment["classic"], []string{"d1", "d3"}) {
		t.Errorf("planning the exported cluster gave %v: %s%s", err, stdout, stderr)
	}

	c.Run("title", "expect", "finale", "--cancel")
	c.Run("title", "unpin", "classic")
	awaitCopies(t, c, "finale", "spare", 2)
	awaitCopies(t, c, "classic", "active", 1)

	c.Refuse(`no source "d9"`, "title", "pin", "classic", "d9")
	c.Refuse(`no title "other"`, "title", "expect", "other", "--requests", "5")
	c.Refuse("which has passed", "title", "expect", "finale", "--requests", "5", "--at", "2001-01-01")
	c.Refuse("--requests", "title", "expect", "finale")
}

func TestTheForecastSurvivesAChangeOfLeaderAndARestart(t *testing.T) {
	c := newPlanningCluster(t, 3, nil, "film")
	table := "time,title,requests\n"
	for days := 14; days > 0; days-- {
		table += time.Now().UTC().AddDate(0, 0, -days).Format(time.DateOnly) + ",film,2400\n"
	}
	file := writeFile(t, t.TempDir(), "demand.csv", []byte(table+"2020-01-01,unknown,1\n"))
	for _, want := range []api.Imported{{Entered: 14, Unknown: 1}, {Repeated: 14, Unknown: 1}} {
		var got api.Imported
		if must(t, json.Unmarshal([]byte(c.Run("demand", "import", file, "--json")), &got)); got != want {
			t.Fatalf("the import counted %+v, want %+v", got, want)
		}
	}
	awaitCopies(t, c, "film", "active", 3)
	check := func() {
		t.Helper()
		c.Leader()
		demand, err := c.Client.Demand(t.Context(), "film")
		if must(t, err); demand.PeakRequestsPerHour < 95 || demand.PeakRequestsPerHour > 105 {
			t.Fatalf("the forecast is %.1f requests an hour, want 100", demand.PeakRequestsPerHour)
		}
	}
	check()
	old := c.Leader()
	old.Kill()
	check()
	for _, p := range c.Controllers {
		if p != old {
			p.Stop()
		}
	}
	for _, p := range c.Controllers {
		p.Start()
	}
	check()
}
