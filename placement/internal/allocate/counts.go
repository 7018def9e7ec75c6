package allocate

import (
	"cmp"
	"math"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

// Counts spends spare storage on the copies that free the most load per unit
// of size from depending on a few sources.
func Counts(in *instance.Instance) []int {
	type offer struct {
		title int
		gain  float64
	}
	copies := make([]int, len(in.Titles))
	spare := in.Storage
	streams := max(float64(in.Streams)/float64(len(in.Sources)), 1)
	var offers []offer
	for m, t := range in.Titles {
		copies[m] = in.Fewest(m)
		spare -= float64(copies[m]) * t.Size
		if t.Load == 0 {
			continue
		}
		// Beyond this, more copies are a matter for the annealer.
		most := int(min(2+8*t.Load/streams, float64(len(in.Sources))))
		weight := (t.Load + t.Worth*in.Load) / t.Size
		for c := copies[m]; c < most; c++ {
			offers = append(offers, offer{m, weight * (confined(t.Load/streams, c) - confined(t.Load/streams, c+1))})
		}
	}
	slices.SortFunc(offers, func(a, b offer) int { return cmp.Or(cmp.Compare(b.gain, a.gain), a.title-b.title) })
	for _, o := range offers {
		if size := in.Titles[o.title].Size; size <= spare {
			copies[o.title]++
			spare -= size
		}
	}
	return copies
}

// confined is a rough share of a title's load that cannot avoid a busy holder.
// The load is in units of one source's streams.
func confined(load float64, copies int) float64 {
	c := float64(copies)
	return math.Pow(0.25, c-1) + load/c
}
