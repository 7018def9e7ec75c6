package estimate_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/vodplane/placement/internal/allocate"
	"example.com/vodplane/placement/internal/blocking"
	"example.com/vodplane/placement/internal/estimate"
	"example.com/vodplane/placement/internal/sample"
	"example.com/vodplane/placement/internal/simulator"
)

func TestWithSingleCopiesTheEstimateIsErlangs(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, streams := range [][]int{{10}, {5, 30, 12}, {400, 400, 500}, {10_000, 10_000}} {
		in := sample.Shape{Streams: streams, Titles: 300, Skew: 0.3, Busy: 0.99}.New()
		a := sample.Scatter(in, 1, rng)
		if got, want := estimate.Usual().Of(in, a), blocking.SRT(in, a).Mean(in); !(math.Abs(got/want-1) < 0.005) {
			t.Errorf("%v: got %v, want %v", streams, got, want)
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
		if got := estimate.Blocking(in, a); err != nil || !(got > truth.Blocking/2 && got < truth.Blocking*2) {
			t.Errorf("%+v: estimate %v, simulation %v, %v", shape, got, truth.Blocking, err)
		}
	}
}
