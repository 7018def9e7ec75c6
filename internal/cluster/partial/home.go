package partial

import (
	"cmp"
	"math"
	"slices"

	"example.com/vodplane/internal/units"
)

// Disk is a disk that can be a title's home.
type Disk struct {
	ID      string
	Storage units.Bytes
}

// Homes returns the disks in the order in which a title's viewers try them.
// A disk comes first for its share of the storage, and the order of two disks
// does not depend on the others. So when one joins or is lost, only its share
// of the titles change their home. The order must be the same in every release.
func Homes(title string, disks []Disk) []Disk {
	key := KeyOf(title)
	return slices.SortedFunc(slices.Values(disks), func(a, b Disk) int {
		return cmp.Or(cmp.Compare(Distance(key, a), Distance(key, b)), cmp.Compare(a.ID, b.ID))
	})
}

// Distance is what Homes sorts by, nearest first. The title is KeyOf its id.
//
// This is weighted rendezvous hashing: the least of several exponential
// variables is each one with a chance in proportion to its rate.
func Distance(title Key, d Disk) float64 {
	uniform := (float64(mix(uint64(title)^mix(uint64(KeyOf(d.ID))))>>12) + 0.5) / (1 << 52)
	return -math.Log(uniform) / float64(max(d.Storage, 0))
}
