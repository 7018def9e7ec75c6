package bench

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
	"example.com/vodplane/test/internal/testcluster"
)

var soakTime = flag.Duration("soak", 6*time.Minute, "how long BenchmarkSoak runs")

// BenchmarkSoak keeps three controllers, three disks and a tape busy with
// viewers whose tastes shift, and with titles that come and go. Made-up viewers
// and changes fill the controllers' caches and logs in the first third of the run. For memory,
// goroutines and file handles it reports the most that any process grew, as
// its median over the last third of the run against that over the second.
func BenchmarkSoak(b *testing.B) {
	const titles, size = 60, 200_000
	c := testcluster.New(b, binary, 3, "--plan-period", "2s")
	c.AddDisks(3, "--storage", "4MB", "--max-streams", "30", "--stream-idle", "1s", "--scrub-interval", "30s")
	c.AddAgent("t1", "--kind", "tape", "--tape-speedup", "1000")
	content := make([][]byte, titles)
	for i := range content {
		content[i] = c.Add(api.NewTitle{ID: titleID(i)}, size)
	}
	ctx, stop := context.WithTimeout(b.Context(), *soakTime)
	defer stop()
	var load sync.WaitGroup
	var plays atomic.Int64
	start := time.Now()
	for range 8 {
		load.Go(func() {
			for clock.Sleep(ctx, 200*time.Millisecond) {
				i := (int(time.Since(start)/(10*time.Second)) + int(5*rand.ExpFloat64())) % titles
				url := c.Controllers[rand.IntN(3)].URL + "/play/" + titleID(i) + "?wait=55s"
				if err := testcluster.Play(b.Context(), url, content[i]); err != nil {
					b.Error(err)
				}
				plays.Add(1)
			}
		})
	}
	load.Go(func() {
		for i := 0; clock.Sleep(ctx, 2*time.Second); i++ {
			id := fmt.Sprint("passing-", i)
			if _, err := c.TryAdd(api.NewTitle{ID: id}, testenv.Content(id, size)); err != nil || c.Client.RemoveTitle(b.Context(), id) != nil {
				b.Errorf("%s did not come and go: %v", id, err)
			}
		}
	})
	load.Go(func() { keepChanging(ctx, c, viewers{titles: titles, title: titleID}) })
	for _, controller := range c.Controllers {
		load.Go(func() { reportViewers(ctx, b, controller.URL) })
	}
	gauges := map[string]string{
		"memory": "process_resident_memory_bytes", "goroutines": "go_goroutines", "files": "process_open_fds",
		"heap": "go_memstats_next_gc_bytes", // which follows what is live
	}
	processes := slices.Concat(c.Controllers, c.Agents)
	samples := map[string][]float64{}
	for clock.Sleep(ctx, *soakTime/150) {
		for _, p := range processes {
			for name, series := range gauges {
				samples[p.ID+name] = append(samples[p.ID+name], p.Metric(series))
			}
		}
	}
	load.Wait()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(plays.Load()), "plays")
	for name := range gauges {
		var growth float64
		var detail []string
		for _, p := range processes {
			s := samples[p.ID+name]
			middle, last := quantile(s[len(s)/3:2*len(s)/3], 0.5), quantile(s[2*len(s)/3:], 0.5)
			growth, detail = max(growth, last/middle), append(detail, fmt.Sprintf("%s %.3g→%.3g", p.ID, middle, last))
		}
		b.ReportMetric(growth, name+"-growth")
		b.Log(name, detail)
	}
}

// reportViewers sends a controller heartbeats that tell of a million viewers who have come and
// gone, which is five times as many as it remembers. They are of no source, and of no title.
func reportViewers(ctx context.Context, b *testing.B, controller string) {
	const viewers, beats = 1_000_000, 1000
	pool := rpc.NewPool(rpc.NewHTTPClient(nil), "", controller)
	tick := time.NewTicker(*soakTime / beats)
	defer tick.Stop()
	for ; ctx.Err() == nil; <-tick.C {
		beat := protocol.Heartbeat{Identity: protocol.Identity{Source: "crowd"}}
		for range viewers / beats {
			stream := ticket.NewStreamID(rand.Uint64(), rand.Uint64())
			beat.Started = append(beat.Started, stream)
			beat.Viewings = append(beat.Viewings, protocol.Viewing{Title: "gone", Lasted: time.Minute, Stream: stream})
		}
		if _, err := rpc.Do[protocol.HeartbeatResponse](ctx, pool, post(protocol.HeartbeatPath, time.Minute), beat); err != nil && ctx.Err() == nil {
			b.Error(err)
		}
	}
}
