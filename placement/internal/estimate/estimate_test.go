package estimate

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/vodplane/placement/internal/allocate"
	"example.com/vodplane/placement/internal/blocking"
	"example.com/vodplane/placement/internal/sample"
	"example.com/vodplane/placement/internal/simulator"
)

func TestWithSingleCopiesTheEstimateIsErlangs(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, streams := range [][]int{{10}, {5, 30, 12}, {400, 400, 500}, {10_000, 10_000}} {
		in := sample.Shape{Streams: streams, Titles: 300, Skew: 0.3, Busy: 0.99}.New()
		a := sample.Scatter(in, 1, rng)
		if got, want := Usual().Of(in, a), blocking.SRT(in, a).Mean(in); !(math.Abs(got/want-1) < 0.005) {
			t.Errorf("%v: got %v, want %v", streams, got, want)
		}
	}
}

func TestTheTwoRateChainMatchesPlainSummation(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for range 300 {
		streams := 1 + rng.IntN(120)
		level, busy := 1+rng.IntN(streams), float64(streams)*(0.2+rng.Float64())
		idle := busy * (1 + 2*rng.Float64())
		mass, sum, free := 1.0, 1.0, float64(streams)
		for n := 1; n <= streams; n++ {
			if mass *= busy / float64(n); streams-n+1 > level {
				mass *= idle / busy
			}
			sum, free = sum+mass, free+mass*float64(streams-n)
		}
		wantFull, wantSlack := mass/sum, (free-busy*mass)/sum
		if full, slack := exactly(streams, level, busy, idle); math.Abs(full-wantFull) > 1e-8*wantFull+1e-30 || math.Abs(slack-wantSlack) > 1e-6 {
			t.Errorf("exactly(%d, %d, %v, %v) = %v, %v; want %v, %v", streams, level, busy, idle, full, slack, wantFull, wantSlack)
		}
		c := curve{streams: streams, level: level}
		if full, slack := c.at(busy, idle); math.Abs(full-wantFull) > 0.02*wantFull+1e-9 || math.Abs(slack-wantSlack) > 0.05 {
			t.Errorf("curve(%d, %d) at %v, %v = %v, %v; want %v, %v", streams, level, busy, idle, full, slack, wantFull, wantSlack)
		}
	}
}

func TestChangesLeaveTheTalliesThatAFreshStartHas(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	in := sample.Shape{Streams: []int{10, 20, 30, 15, 15, 40}, Titles: 30, Skew: 0.8, Busy: 0.8}.New()
	a, e, fresh := sample.Scatter(in, 6, rng), New(in, Usual()), New(in, Usual())
	e.Reset(a)
	for range 500 {
		other, m, n := sample.Scatter(in, 6, rng), rng.IntN(15), 15+rng.IntN(15)
		e.Change(m, a[m], other[m])
		e.Change(n, a[n], other[n])
		if e.Delta(); rng.IntN(2) == 0 {
			e.Rollback()
		} else {
			e.Commit()
			a[m], a[n] = other[m], other[n]
		}
	}
	fresh.Reset(a)
	for j, got := range e.tallies {
		want := fresh.tallies[j]
		if math.Abs(got.busy-want.busy)+math.Abs(got.idle-want.idle)+math.Abs(got.worth-want.worth)+math.Abs(got.overlap-want.overlap) > 1e-9 {
			t.Errorf("source %d: got %+v, want %+v", j, got, want)
		}
	}
}

func TestTheEstimateIsWithinAFactorOfTwoOfSimulation(t *testing.T) {
	for _, shape := range []sample.Shape{
		{Streams: slices.Repeat([]int{30}, 10), Titles: 100, Skew: 0.3, Busy: 0.8, Catalogues: 1.4},
		{Streams: slices.Repeat([]int{30}, 40), Titles: 400, Skew: 0.6, Busy: 0.85, Catalogues: 1.1},
		{Streams: slices.Repeat([]int{100}, 5), Titles: 1000, Skew: 0.8, Busy: 0.95, Catalogues: 1.05},
		{Streams: []int{20, 40, 80, 20, 40, 80}, Titles: 200, Skew: 0.5, Busy: 0.85, Catalogues: 1.2},
	} {
		in := shape.New()
		a, err := allocate.Fitted(t.Context(), in, allocate.Counts(in))
		if err != nil {
			t.Fatal(err)
		}
		truth, err := simulator.Run(t.Context(), in, a, simulator.Config{Requests: 300_000})
		if got := Blocking(in, a); err != nil || !(got > truth.Blocking/2 && got < truth.Blocking*2) {
			t.Errorf("%+v: estimate %v, simulation %v, %v", shape, got, truth.Blocking, err)
		}
	}
}
