package placement_test

import (
	"context"
	"testing"
	"time"

	"example.com/vodplane/placement"
	"example.com/vodplane/placement/internal/sample"
)

func BenchmarkReplan(b *testing.B) {
	p := smallFleet(0.9)
	o := placement.Options{Iterations: 20_000, Workers: 1}
	p.Assignment = mustPlan(b, p, o).Assignment
	for m := range 20 { // the hits change places with titles from the tail
		p.Titles[m].Rate, p.Titles[999-m].Rate = p.Titles[999-m].Rate, p.Titles[m].Rate
	}
	o.MoveBudget = new(30.0)
	for b.Loop() {
		if _, err := placement.Plan(b.Context(), p, o); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkTwoSecondsOnTheLargestProblem(b *testing.B) {
	const limit = 2 * time.Second
	streams := make([]int, 1000)
	for j := range streams {
		streams[j] = 10_000 - 8*j
	}
	p := problemOf(sample.Shape{Streams: streams, Titles: 100_000, Skew: 0.8, Busy: 0.99, Catalogues: 1.3}.New())
	for b.Loop() {
		began := time.Now()
		ctx, cancel := context.WithTimeout(b.Context(), limit)
		r, err := placement.Plan(ctx, p, placement.Options{Elapsed: func() float64 { return float64(time.Since(began)) / float64(limit) }})
		if cancel(); err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(r.After, "blocking")
	}
}
