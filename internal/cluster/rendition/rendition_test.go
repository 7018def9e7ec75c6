package rendition

import (
	"slices"
	"testing"

	"example.com/vodplane/internal/units"
)

func TestAFloorGuaranteesTheBestRenditionAtOrBelowIt(t *testing.T) {
	ladder := NewLadder(5000, 400, 0, 1400, 800, 3000, 800)
	for floor, want := range map[units.BitRate]units.BitRate{0: 5000, 1: 400, 400: 400, 1399: 800, 1400: 1400, 4999: 3000, 5000: 5000, 1e9: 5000} {
		if got := ladder.Guarantee(5000, floor); got != want {
			t.Errorf("a floor of %d guarantees %d, want %d", floor, got, want)
		}
	}
	for _, fixed := range []Ladder{nil, {4000}} {
		if got := fixed.Guarantee(5000, 1400); got != 5000 {
			t.Errorf("a title with the renditions %v is guaranteed %d", fixed, got)
		}
	}
}

func TestALongLadderKeepsItsEnds(t *testing.T) {
	var rates []units.BitRate
	for rate := range units.BitRate(1000) {
		rates = append(rates, rate+1)
	}
	if l := NewLadder(rates...); len(l) != maxSteps || l[0] != 1 || l[maxSteps-1] != 1000 || !slices.IsSorted(l) {
		t.Errorf("got %d", l)
	}
}
