package instance

import (
	"encoding/binary"
	"hash/fnv"
	"slices"
)

// Assignment lists each title's holders. A list is replaced and never edited,
// so slices.Clone makes an independent snapshot.
type Assignment [][]int

// With returns a new list of holders that includes source.
func With(holders []int, source int) []int { return append(slices.Clip(holders), source) }

// Without returns a new list of holders that leaves source out.
func Without(holders []int, source int) []int {
	return slices.DeleteFunc(slices.Clone(holders), func(j int) bool { return j == source })
}

// Gained counts the holders in after that are not in before.
func Gained(before, after []int) (n int) {
	for i, j := range after {
		if (i >= len(before) || before[i] != j) && !slices.Contains(before, j) {
			n++
		}
	}
	return n
}

// Copies counts all copies of all titles.
func (a Assignment) Copies() (n int) {
	for _, holders := range a {
		n += len(holders)
	}
	return n
}

// Digest identifies the assignment, whatever the order of each title's holders.
func (a Assignment) Digest() uint64 {
	hash := fnv.New64a()
	var sorted []int
	var text []byte
	for _, holders := range a {
		sorted = append(sorted[:0], holders...)
		slices.Sort(sorted)
		text = text[:0]
		for _, j := range sorted {
			text = binary.AppendUvarint(text, uint64(j+1))
		}
		text = append(text, 0)
		hash.Write(text)
	}
	return hash.Sum64()
}

// Used returns the storage that a takes on each source.
func (in *Instance) Used(a Assignment) []float64 {
	used := make([]float64, len(in.Sources))
	for m, holders := range a {
		for _, j := range holders {
			used[j] += in.Titles[m].Size
		}
	}
	return used
}

// Moved is the size of the copies in a that today lacks. today may be nil.
func (in *Instance) Moved(today, a Assignment) (size float64) {
	for m, holders := range a {
		gained := len(holders)
		if today != nil {
			gained = Gained(today[m], holders)
		}
		size += float64(gained) * in.Titles[m].Size
	}
	return size
}

// Feasible reports whether a meets every constraint.
func (in *Instance) Feasible(a Assignment) bool {
	for j, used := range in.Used(a) {
		if used > in.Sources[j].Limit() {
			return false
		}
	}
	for m, holders := range a {
		if !in.Allows(m, holders) {
			return false
		}
	}
	return true
}
