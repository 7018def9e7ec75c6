package placement_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/placement"
	"example.com/vodplane/placement/internal/sample"
)

func TestSizeFindsTheLeastNumberThatMeetsTheTarget(t *testing.T) {
	if testing.Short() {
		t.Skip("plans for a dozen clusters")
	}
	p := problemOf(sample.Shape{Streams: slices.Repeat([]int{10}, 4), Titles: 60, Skew: 0.3, Busy: 1.1, Catalogues: 0.8}.New())
	tried := map[bool]map[int]float64{false: {}, true: {}}
	s, err := placement.Size(t.Context(), p, placement.SizeOptions{Target: 0.02, Iterations: 50_000, Progress: func(c placement.Cluster, oneLost bool) {
		tried[oneLost][c.Sources] = c.Blocking
	}})
	if err != nil || s.Blocking > 0.02 || tried[false][s.Sources-1] <= 0.02 {
		t.Errorf("got %+v, %v after %v", s, err, tried)
	}
	// Two copies of everything fill ten sources exactly.
	if s.OneLost.Sources < 10 || s.OneLost.Sources > 11 || s.OneLost.Blocking > 0.02 {
		t.Errorf("with one lost: got %+v after %v", s.OneLost, tried[true])
	}
}

func TestSizeAllowsForLosingTheLargestSource(t *testing.T) {
	p := placement.Problem{
		Sources: []placement.Source{{ID: "big", Storage: 1, Streams: 40}, {ID: "small", Storage: 1, Streams: 2}},
		Titles:  []placement.Title{{ID: "a", Size: 1, Rate: 20, Holding: 1}},
	}
	s, err := placement.Size(t.Context(), p, placement.SizeOptions{Target: 0.02, Iterations: 5000})
	if err != nil || s.Sources != 1 || s.OneLost.Sources != 3 {
		t.Errorf("got %+v, %v; want 1 source, and 3 with one lost", s, err)
	}
}

func TestSizeSaysWhenNoNumberOfSourcesWillDo(t *testing.T) {
	p := twoSources()
	p.Titles[0].Size = 3
	_, err := placement.Size(t.Context(), p, placement.SizeOptions{Target: 0.01})
	if !errors.Is(err, placement.ErrInfeasible) || !strings.Contains(err.Error(), `title "hit", of size 3, is 1 larger`) {
		t.Errorf("a title larger than any source: got %v", err)
	}
	_, err = placement.Size(t.Context(), twoSources(), placement.SizeOptions{Target: 0.1, MaxSources: 1, Iterations: 100})
	if !errors.Is(err, placement.ErrInfeasible) {
		t.Errorf("too few sources allowed: got %v", err)
	}
}

func TestSizeGivesATitleThatFillsASourceACopyToLose(t *testing.T) {
	p := placement.Problem{
		Sources: []placement.Source{{ID: "d", Storage: 3, Streams: 60}},
		Titles:  []placement.Title{{ID: "hit", Size: 1, Rate: 63, Holding: 1}, {ID: "b", Size: 1, Rate: 3, Holding: 1}, {ID: "c", Size: 1, Rate: 1, Holding: 1}},
	}
	s, err := placement.Size(t.Context(), p, placement.SizeOptions{Target: 0.01, Iterations: 5000, MaxSources: 8})
	if err != nil || s.Sources != 2 || s.OneLost.Sources != 3 {
		t.Errorf("got %+v, %v; want 2 sources, and 3 with one lost", s, err)
	}
}
