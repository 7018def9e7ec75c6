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
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

var soakTime = flag.Duration("soak", 15*time.Minute, "how long BenchmarkSoak runs")

// BenchmarkSoak keeps three controllers, three disks and a tape busy with
// viewers whose tastes shift, and with titles that come and go. For memory,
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
	for start, viewers := time.Now(), 0; viewers < 8; viewers++ {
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
	gauges := map[string]string{
		"memory": "process_resident_memory_bytes", "goroutines": "go_goroutines", "files": "process_open_fds",
		"heap": "go_memstats_next_gc_bytes", // which follows what is live, where memory also counts the mapped pages of the log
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
