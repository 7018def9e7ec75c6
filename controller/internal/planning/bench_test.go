package planning

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/optimise/instance"
)

// largeCluster has titles that are all asked for, on a hundredth as many
// disks, whose holders were chosen with no regard for demand.
type largeCluster struct {
	*rig
	demand map[string]viewership.Demand
}

func benchmarkLargeClusters(b *testing.B, measure func(*testing.B, largeCluster)) {
	for _, titles := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint("busy/titles=", titles), func(b *testing.B) { measure(b, newLargeCluster(b, titles, 1000, 9)) })
		b.Run(fmt.Sprint("overloaded/titles=", titles), func(b *testing.B) { measure(b, newLargeCluster(b, titles, 100, 90)) })
		b.Run(fmt.Sprint("fast-disks/titles=", titles), func(b *testing.B) { measure(b, newLargeCluster(b, titles, 10_000, 3000)) })
	}
}

// newLargeCluster gives the first title so many requests for each disk, and the others fewer by Zipf's law.
func newLargeCluster(b *testing.B, titles int, streams int64, requestsPerDisk int) largeCluster {
	disks := titles / 100
	c, rng := largeCluster{newRig(b), map[string]viewership.Demand{}}, rand.New(rand.NewPCG(1, 1))
	c.addDisks(disks, 300*gb, streams)
	for i := range titles {
		id, first := fmt.Sprintf("t%06d", i), rng.IntN(disks)
		c.addTitle(id, gb, 2, fmt.Sprint("d", 1+first), fmt.Sprint("d", 1+(first+1+rng.IntN(disks-1))%disks))
		c.demand[id] = viewership.Demand{Requests: 1 + requestsPerDisk*disks/(i+1)}
	}
	return c
}

// record returns a new planner, and a copy of the state with a period's demand in it.
func (c largeCluster) record() (*Planner, *state.State, time.Time) {
	p, s, now := New(c.planner.Config, c.State, c.now), c.Clone(), c.now.Add(DefaultPeriod)
	p.Note(c.demand)
	for _, change := range p.Record(s, now) {
		if err := s.Apply(0, state.Command{Change: change}); err != nil {
			c.t.Fatal(err)
		}
	}
	return p, s, now
}

// BenchmarkRound records demand and plans.
func BenchmarkRound(b *testing.B) {
	benchmarkLargeClusters(b, func(b *testing.B, c largeCluster) {
		for b.Loop() {
			p, s, now := c.record()
			changed := 0
			for _, change := range p.Plan(p.View(s, now)) {
				changed += len(change.Targets)
			}
			b.ReportMetric(float64(changed), "targets")
		}
	})
}

// BenchmarkReoptimisation searches and adopts, and is allowed 2 s for both.
func BenchmarkReoptimisation(b *testing.B) {
	benchmarkLargeClusters(b, func(b *testing.B, c largeCluster) {
		p, s, now := c.record()
		for b.Loop() {
			start := time.Now()
			found := p.View(s.Clone(), now).Search(b.Context(), instance.Search{Expired: searchTimer(start, 2*time.Second)})
			b.ReportMetric(time.Since(start).Seconds(), "search-s")
			result, _ := p.View(s.Clone(), now).Accept(found)
			b.ReportMetric(result.Before.Late()-result.After.Late(), "viewers-saved")
			b.ReportMetric(float64(result.Generations), "generations")
			b.ReportMetric(float64(result.AnnealingSteps), "annealing-steps")
		}
	})
}
