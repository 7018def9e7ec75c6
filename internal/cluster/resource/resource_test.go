package resource

import (
	"math"
	"testing"

	"example.com/vodplane/internal/units"
)

func TestLoadFactorIsTheTightestRatioOfNeedToFree(t *testing.T) {
	need := Need(5*units.Mbps, 4*units.MB, 10)
	for _, c := range []struct {
		limit, used Vector
		factor      float64
		binding     Dimension
	}{
		{Vector{}, Vector{Streams: 9}, 0, None},
		{Vector{Network: 100 * units.Mbps}, Vector{Network: 50 * units.Mbps}, 0.1, Network},
		{Vector{Network: 100 * units.Mbps, Disk: 20 * units.Mbps}, Vector{}, 0.25, Disk},
		{Vector{Memory: 6 * units.MB, Streams: 10}, Vector{Memory: 4 * units.MB}, 2, Memory},
		{Vector{CPU: 20, Streams: 10}, Vector{CPU: 10}, 1, CPU},
		{Vector{Streams: 3}, Vector{Streams: 4}, math.Inf(1), Streams},
	} {
		if factor, binding := LoadFactor(need, c.limit, c.used); factor != c.factor || binding != c.binding {
			t.Errorf("limit %+v, used %+v: got %v on %q, want %v on %q", c.limit, c.used, factor, binding, c.factor, c.binding)
		}
	}
}
