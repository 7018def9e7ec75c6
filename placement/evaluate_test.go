package placement_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"example.com/vodplane/placement"
)

func TestBlockingIsSplitBetweenSingleCopyAndMultiCopyTitles(t *testing.T) {
	p := twoSources()
	p.Assignment["hit"] = []string{"d1", "d2"}
	e, err := placement.Evaluate(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	hit, quiet := e.Titles["hit"], e.Titles["quiet"]
	if math.Abs(e.MultiCopy.LBF-hit.LBF)+math.Abs(e.SingleCopy.LBF-quiet.LBF)+math.Abs(e.Blocking.LBF-(5*hit.LBF+quiet.LBF)/6) > 1e-15 || hit.LBF >= quiet.LBF {
		t.Errorf("got %+v, with %+v and %+v", e, e.SingleCopy, e.MultiCopy)
	}
}

func TestATitleWithNoHolderIsRefusedAndReported(t *testing.T) {
	p := twoSources()
	delete(p.Assignment, "hit")
	want := []string{`title "hit" has 0 of its 1 minimum copies`}
	e, err := placement.Evaluate(t.Context(), p)
	if err != nil || e.Titles["hit"] != (placement.ByScheme{SRT: 1, GRT: 1, LBF: 1}) || !slices.Equal(e.Violations, want) {
		t.Errorf("got %+v, %v", e, err)
	}
	if got := simulated(t, p, 50_000); math.Abs(got-5.0/6) > 0.01 {
		t.Errorf("simulation refuses %v, want 5 in 6", got)
	}
}

func TestACatalogueThatCannotFitIsNotEvaluated(t *testing.T) {
	p := twoSources()
	p.Titles[0].Size, p.Titles[1].Size = 2, 2
	if _, err := placement.Evaluate(t.Context(), p); !errors.Is(err, placement.ErrInfeasible) {
		t.Errorf("got %v", err)
	}
}
