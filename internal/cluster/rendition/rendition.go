// Package rendition has the rules by which a viewer of HLS or DASH reserves
// bandwidth. Controllers, agents and the replay share them.
package rendition

import (
	"slices"
	"time"

	"example.com/vodplane/internal/units"
)

// SettleTime is how long a new stream keeps all that it was admitted with, so that its player can climb to the rendition that it wants.
const SettleTime = 10 * time.Second

// maxSteps bounds what Raft stores for a title. Only a manifest with other renditions in every period has more.
const maxSteps = 32

// Ladder is the rates of a title's renditions, each with its sound, lowest first. It is never changed in place.
type Ladder []units.BitRate

// NewLadder puts rates in order, and leaves out repeats and those that are unknown.
func NewLadder(rates ...units.BitRate) Ladder {
	all := slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(rates))), func(rate units.BitRate) bool { return rate <= 0 })
	if len(all) <= maxSteps {
		return all
	}
	ladder := make(Ladder, maxSteps)
	for i := range ladder {
		ladder[i] = all[i*(len(all)-1)/(maxSteps-1)]
	}
	return ladder
}

// Adaptive reports whether a player has a choice.
func (l Ladder) Adaptive() bool { return len(l) > 1 }

// Guarantee returns what a new stream reserves, and the most that it ever does. Without a floor that is
// top, the title's bit rate. With one it is the best rendition at or below the floor, or else the lowest.
func (l Ladder) Guarantee(top, floor units.BitRate) units.BitRate {
	if !l.Adaptive() || floor == 0 || floor >= top {
		return top
	}
	above, _ := slices.BinarySearch(l, floor+1)
	return min(top, l[max(above-1, 0)])
}

// Reservation returns what a stream reserves while it plays a rendition. It is a quarter
// more than the rendition's rate, because a player steps down unless it has a margin.
func Reservation(played, guarantee units.BitRate) units.BitRate {
	return min(played+played/4, guarantee)
}
