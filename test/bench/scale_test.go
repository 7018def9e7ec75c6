package bench

import (
	"bufio"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
	"example.com/vodplane/test/internal/testcluster"
)

const titleSize = 4 * units.GB

func titleID(i int) string { return fmt.Sprintf("title-%06d", i) }

// besideRelease measures this version and then the last release, as benchmarks of their own.
func besideRelease(b *testing.B, measure func(*testing.B, *testcluster.Binary)) {
	b.Run("this", func(b *testing.B) { measure(b, binary) })
	b.Run(lastRelease.Commit, func(b *testing.B) { measure(b, lastRelease) })
}

// BenchmarkScale runs one controller with a simulated fleet, at full size and
// at a tenth. Titles come in through the real ingest, with two copies each on
// disks that could hold 2.3. Then viewers arrive while it plans and snapshots.
func BenchmarkScale(b *testing.B) {
	besideRelease(b, func(b *testing.B, build *testcluster.Binary) {
		for _, titles := range []int{10_000, 100_000} {
			b.Run(fmt.Sprintf("titles=%d", titles), func(b *testing.B) { measureScale(b, build, titles, titles/100) })
		}
	})
}

func measureScale(b *testing.B, build *testcluster.Binary, titles, agents int) {
	c := startPlanner(b, build)
	fleet := newFleet(b, c.URL())
	fleet.addDisks(agents, 230*titleSize)
	awaitQuiet(b, c, 0, agents)
	emptyBeat := fleet.largestBeat.Load()

	measureIntake(b, c, "ingest", func() {
		ingestAll(b, c.URL(), titles)
		awaitQuiet(b, c, titles, agents)
	})
	measureViewers(b, c, viewers{titles: titles, title: titleID, perSecond: titles / 20, length: time.Minute})
	b.ReportMetric(float64(emptyBeat), "empty-heartbeat-B")
	b.ReportMetric(float64(fleet.largestBeat.Load()), "full-heartbeat-B")
	measureRestart(b, c, titleID(titles-1))
}

// startPlanner starts one controller that plans every 10 s, and reoptimises every 40 s.
func startPlanner(b *testing.B, build *testcluster.Binary) *testcluster.Cluster {
	b.ReportMetric(0, "ns/op")
	return testcluster.New(b, build, 1, "--plan-period", "10s", "--reoptimise-every", "4", "--reoptimise-time", "2s")
}

// measureIntake reports how long it takes to bring the titles in, and the controller's processor time for that.
func measureIntake(b *testing.B, c *testcluster.Cluster, name string, bring func()) {
	start, worked := time.Now(), c.Controllers[0].Metric("process_cpu_seconds_total")
	bring()
	b.ReportMetric(time.Since(start).Seconds(), name+"-s")
	b.ReportMetric(c.Controllers[0].Metric("process_cpu_seconds_total")-worked, name+"-cpu-s")
}

// measureViewers sends viewers while the state changes, and reports their latency, the planner's times and the peak of memory so far.
func measureViewers(b *testing.B, c *testcluster.Cluster, v viewers) {
	controller := c.Controllers[0]
	ctx, stop := context.WithCancel(b.Context())
	var beside sync.WaitGroup
	var round, search float64
	snapshots := map[string]bool{}
	listSnapshots := func() []string {
		found, _ := filepath.Glob(filepath.Join(controller.DataDir, "snapshots", "*[0-9]"))
		return found
	}
	beside.Go(func() { keepChanging(ctx, c, v) })
	beside.Go(func() {
		for before := listSnapshots(); clock.Sleep(ctx, 2*time.Second); {
			if plan, err := c.Client.Plan(ctx); err == nil {
				if round = max(round, plan.RoundSeconds); plan.Reoptimisation != nil {
					search = max(search, plan.Reoptimisation.Seconds)
				}
			}
			for _, name := range listSnapshots() {
				if !slices.Contains(before, name) {
					snapshots[name] = true
				}
			}
		}
	})
	worked := controller.Metric("process_cpu_seconds_total")
	latencies := v.admit(b, c.URL())
	stop()
	beside.Wait()
	b.ReportMetric(controller.Metric("process_cpu_seconds_total")-worked, "viewers-cpu-s")
	b.ReportMetric(quantile(latencies, 0.5), "p50-ms")
	b.ReportMetric(quantile(latencies, 0.99), "p99-ms")
	b.ReportMetric(round, "longest-round-s")
	b.ReportMetric(search, "longest-search-s")
	b.ReportMetric(float64(len(snapshots)), "snapshots")
	b.ReportMetric(memory(b, controller, "VmHWM")/1e6, "peak-MB")
}

// measureRestart reports the time from kill -9 until the controller is ready and admits a viewer of a title.
func measureRestart(b *testing.B, c *testcluster.Cluster, title string) {
	controller := c.Controllers[0]
	controller.Kill()
	start := time.Now()
	controller.Start()
	answers := func(path string, status int) bool {
		answer, err := testcluster.Request{URL: c.URL() + path}.Try(b.Context())
		return err == nil && answer.Status == status
	}
	for !answers("/readyz", http.StatusOK) || !answers("/play/"+title, http.StatusFound) {
		if time.Sleep(20 * time.Millisecond); !controller.Running() || time.Since(start) > 5*time.Minute {
			b.Fatal("the controller has not come back")
		}
	}
	b.ReportMetric(time.Since(start).Seconds(), "restart-s")
	b.ReportMetric(memory(b, controller, "VmHWM")/1e6, "restart-peak-MB")
}

// awaitQuiet waits until every source is up and every title has its minimum.
func awaitQuiet(b *testing.B, c *testcluster.Cluster, titles, agents int) {
	for giveUp := time.Now().Add(10 * time.Minute); ; time.Sleep(500 * time.Millisecond) {
		status, err := c.Client.Status(b.Context())
		if err == nil && status.Titles == titles && status.SourcesUp == agents && len(status.Attention) == 0 {
			return
		}
		if time.Now().After(giveUp) {
			b.Fatalf("%+v: %v", status, err)
		}
	}
}

func ingestAll(b *testing.B, controller string, titles int) {
	pool := rpc.NewPool(rpc.NewHTTPClient(nil), "", controller)
	var clients errgroup.Group
	clients.SetLimit(128)
	for i := range titles {
		clients.Go(func() error {
			title := api.NewTitle{ID: titleID(i), Entry: "video.mp4", DurationSeconds: 6400, BitRate: 5 * units.Mbps}
			request := struct {
				api.NewTitle
				protocol.IngestAttempt
			}{title, protocol.IngestAttempt{Size: titleSize, Ingest: "bench"}}
			_, err := rpc.Do[protocol.Ingest](b.Context(), pool, post("/v1/ingests", time.Minute), request)
			if api.HasCode(err, api.CodeConflict) {
				return nil // the simulated agent was done before the answer
			}
			return err
		})
	}
	must(b, clients.Wait())
}

// keepChanging commits 200 changes a second, so that snapshots fall due.
func keepChanging(ctx context.Context, c *testcluster.Cluster, v viewers) {
	var clients sync.WaitGroup
	for range 10 {
		clients.Go(func() {
			for clock.Sleep(ctx, 45*time.Millisecond) {
				_, _ = c.Client.UpdateTitle(ctx, v.title(rand.IntN(v.titles)), api.TitleUpdate{Revenue: new(1.0)}) // only the load matters
			}
		})
	}
	clients.Wait()
}

// viewers have Zipf tastes for some titles, and come at a fixed rate.
type viewers struct {
	titles    int
	title     func(rank int) string
	perSecond int
	length    time.Duration
}

// admit sends the viewers, and returns their latencies in milliseconds. Each counts from when
// its request was due, so a pause of the controller shows in every request that it delays.
func (v viewers) admit(b *testing.B, controller string) []float64 {
	defer debug.SetGCPercent(debug.SetGCPercent(300)) // fewer pauses of this process, which would count against the controller
	latencies := make([]float64, v.perSecond*int(v.length.Seconds()))
	start := time.Now()
	var next atomic.Int64
	var connections errgroup.Group
	for seed := range uint64(64) {
		connections.Go(func() error {
			conn, err := net.Dial("tcp", strings.TrimPrefix(controller, "http://"))
			if err != nil {
				return err
			}
			defer conn.Close()
			answers, tastes := bufio.NewReader(conn), rand.NewZipf(rand.New(rand.NewPCG(seed, 0)), 1.01, 200, uint64(v.titles-1))
			for i := next.Add(1) - 1; int(i) < len(latencies); i = next.Add(1) - 1 {
				due := start.Add(time.Duration(i) * time.Second / time.Duration(v.perSecond))
				time.Sleep(time.Until(due))
				fmt.Fprintf(conn, "GET /play/%s HTTP/1.1\r\nHost: localhost\r\n\r\n", v.title(int(tastes.Uint64())))
				if answer, err := http.ReadResponse(answers, nil); err != nil || answer.StatusCode != http.StatusFound {
					return fmt.Errorf("%v: %w", answer, err)
				}
				latencies[i] = time.Since(due).Seconds() * 1000
			}
			return nil
		})
	}
	must(b, connections.Wait())
	return latencies
}
