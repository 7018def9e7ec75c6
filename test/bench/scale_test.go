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

// BenchmarkScale runs one controller with a simulated fleet, at full size and
// at a tenth. Titles come in through the real ingest, with two copies each on
// disks that could hold 2.3. Then viewers arrive while it plans and snapshots.
func BenchmarkScale(b *testing.B) {
	for _, titles := range []int{10_000, 100_000} {
		b.Run(fmt.Sprintf("titles=%d", titles), func(b *testing.B) { measureScale(b, titles, titles/100) })
	}
}

func measureScale(b *testing.B, titles, agents int) {
	c := testcluster.New(b, binary, 1, "--plan-period", "10s", "--reoptimise-every", "4", "--reoptimise-time", "2s")
	controller := c.Controllers[0]
	fleet := startFleet(b, c.URL(), agents, 230*titleSize)
	awaitQuiet(b, c, 0, agents)
	emptyBeat := fleet.largestBeat.Load()

	start := time.Now()
	ingestAll(b, c.URL(), titles)
	awaitQuiet(b, c, titles, agents)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(time.Since(start).Seconds(), "ingest-s")

	ctx, stop := context.WithCancel(b.Context())
	var beside sync.WaitGroup
	var round, search float64
	snapshots := map[string]bool{}
	listSnapshots := func() []string {
		found, _ := filepath.Glob(filepath.Join(controller.DataDir, "snapshots", "*[0-9]"))
		return found
	}
	beside.Go(func() { keepChanging(ctx, c, titles) })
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
	latencies := admit(b, c.URL(), titles, titles/20, time.Minute)
	stop()
	beside.Wait()
	b.ReportMetric(quantile(latencies, 0.5), "p50-ms")
	b.ReportMetric(quantile(latencies, 0.99), "p99-ms")
	b.ReportMetric(round, "longest-round-s")
	b.ReportMetric(search, "longest-search-s")
	b.ReportMetric(float64(len(snapshots)), "snapshots")
	b.ReportMetric(memory(b, controller, "VmHWM")/1e6, "peak-MB")
	b.ReportMetric(float64(emptyBeat), "empty-heartbeat-B")
	b.ReportMetric(float64(fleet.largestBeat.Load()), "full-heartbeat-B")

	controller.Kill()
	start = time.Now()
	controller.Start()
	testcluster.AwaitReady(b, controller)
	testcluster.Request{URL: c.URL() + "/play/" + titleID(titles-1)}.Expect(b, http.StatusFound)
	b.ReportMetric(time.Since(start).Seconds(), "restart-s")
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
func keepChanging(ctx context.Context, c *testcluster.Cluster, titles int) {
	var clients sync.WaitGroup
	for range 10 {
		clients.Go(func() {
			for clock.Sleep(ctx, 45*time.Millisecond) {
				_, _ = c.Client.UpdateTitle(ctx, titleID(rand.IntN(titles)), api.TitleUpdate{Revenue: new(1.0)}) // only the load matters
			}
		})
	}
	clients.Wait()
}

// admit sends viewers with Zipf tastes at a fixed rate, and returns their
// latencies in milliseconds. Each counts from when its request was due, so a
// pause of the controller shows in every request that it delays.
func admit(b *testing.B, controller string, titles, perSecond int, length time.Duration) []float64 {
	defer debug.SetGCPercent(debug.SetGCPercent(300)) // fewer pauses of this process, which would count against the controller
	latencies := make([]float64, perSecond*int(length.Seconds()))
	start := time.Now()
	var next atomic.Int64
	var viewers errgroup.Group
	for seed := range uint64(64) {
		viewers.Go(func() error {
			conn, err := net.Dial("tcp", strings.TrimPrefix(controller, "http://"))
			if err != nil {
				return err
			}
			defer conn.Close()
			answers, tastes := bufio.NewReader(conn), rand.NewZipf(rand.New(rand.NewPCG(seed, 0)), 1.01, 200, uint64(titles-1))
			for i := next.Add(1) - 1; int(i) < len(latencies); i = next.Add(1) - 1 {
				due := start.Add(time.Duration(i) * time.Second / time.Duration(perSecond))
				time.Sleep(time.Until(due))
				fmt.Fprintf(conn, "GET /play/%s HTTP/1.1\r\nHost: localhost\r\n\r\n", titleID(int(tastes.Uint64())))
				if answer, err := http.ReadResponse(answers, nil); err != nil || answer.StatusCode != http.StatusFound {
					return fmt.Errorf("%v: %w", answer, err)
				}
				latencies[i] = time.Since(due).Seconds() * 1000
			}
			return nil
		})
	}
	must(b, viewers.Wait())
	return latencies
}
