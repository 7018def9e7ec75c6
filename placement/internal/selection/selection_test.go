package selection

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestEachSchemeChoosesWithThePublishedChances(t *testing.T) {
	full := math.Inf(1)
	for _, c := range []struct {
		scheme  Scheme
		factors []float64
		chances []float64 // of refusal, and then of each holder
		trials  float64
	}{
		{LBF, []float64{0.5, 0.25, full, 0.25}, []float64{0, 0, 0.5, 0, 0.5}, 1},
		{LBF, []float64{1.01, 1}, []float64{0, 0, 1}, 1},
		{LBF, []float64{2, full}, []float64{1, 0, 0}, 0},
		{SRT, []float64{0.5, full, 1, 2}, []float64{0.5, 0.25, 0, 0.25, 0}, 1},
		{GRT, []float64{0.1, full, 1, 2}, []float64{0, 0.5, 0, 0.5, 0}, 1},
		{GRT, []float64{2, 2}, []float64{1, 0, 0}, 0},
		// The first of k open holders among n comes at place (n+1)/(k+1) on average.
		{RRT, []float64{0.1, full, 1, 2}, []float64{0, 0.5, 0, 0.5, 0}, 5.0 / 3},
		{RRT, []float64{2, 2, 2}, []float64{1, 0, 0, 0}, 3},
		{SRT, nil, []float64{1}, 0},
	} {
		const draws = 20_000
		rng, got, trials := rand.New(rand.NewPCG(1, 2)), make([]float64, len(c.chances)), 0.0
		for range draws {
			chosen, n := c.scheme.Select(c.factors, rng)
			got[chosen+1] += 1.0 / draws
			trials += float64(n) / draws
		}
		for i, want := range c.chances {
			if math.Abs(got[i]-want) > 0.015 || want == 0 && got[i] > 0 || math.Abs(trials-c.trials) > 0.02 {
				t.Fatalf("%v on %v: chances %.3f in %.3f trials, want %v in %.3f", c.scheme, c.factors, got, trials, c.chances, c.trials)
			}
		}
	}
}
