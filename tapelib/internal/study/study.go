package study

import (
	"math/rand/v2"
	"slices"

	"example.com/vodplane/tapelib/internal/layout"
)

// Study is a layout problem with the workload that its file describes.
type Study struct {
	// Problem has the file's objects as its titles, in order. Sizes are scaled so
	// that a tape holds 18 TB.
	Problem layout.Problem

	requests   [][]int   // the titles that each kind of request recalls, in order
	cumulative []float64 // the running sum of their rates
}

func (s *Study) addRequest(rate float64, titles ...int) {
	if rate <= 0 || len(titles) == 0 {
		return
	}
	if n := len(s.cumulative); n > 0 {
		rate += s.cumulative[n-1]
	}
	s.requests, s.cumulative = append(s.requests, titles), append(s.cumulative, rate)
}

func (s *Study) drawIndependently() {
	for i, title := range s.Problem.Titles {
		s.addRequest(title.Popularity, i)
	}
	if len(s.requests) == 0 {
		for i := range s.Problem.Titles {
			s.addRequest(1, i)
		}
	}
}

// Simulate returns the mean cost of some recalls on one drive. A request is for
// one object, for the two of an affinity, or for those of a graph's node in the
// order in which they start. A seed gives the same recalls for any layout.
func (s *Study) Simulate(l layout.Layout, recalls int, seed uint64) (layout.Cost, error) {
	return layout.Simulate(s.Problem, l.Tapes, func(yield func(int) bool) {
		rng := rand.New(rand.NewPCG(seed, 1))
		for left := recalls; left > 0 && len(s.requests) > 0; {
			i, _ := slices.BinarySearch(s.cumulative, rng.Float64()*s.cumulative[len(s.cumulative)-1])
			for _, title := range s.requests[i] {
				if left--; left < 0 || !yield(title) {
					return
				}
			}
		}
	})
}
