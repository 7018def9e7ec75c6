package library

import (
	"encoding/binary"
	"iter"
	"slices"
)

// nameList is some paths in little memory: each is stored as what it adds to the one
// before. A package's thousands of segments then take a few bytes each.
type nameList []byte

// packNames sorts the names.
func packNames(names []string) (list nameList) {
	slices.Sort(names)
	before := ""
	for _, name := range slices.Compact(names) {
		shared := 0
		for shared < min(len(name), len(before)) && name[shared] == before[shared] {
			shared++
		}
		list = binary.AppendUvarint(binary.AppendUvarint(list, uint64(shared)), uint64(len(name)-shared))
		list, before = append(list, name[shared:]...), name
	}
	return list
}

// all yields the names in order. A list that is damaged ends early.
func (list nameList) all() iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest, name := list, ""; len(rest) > 0; {
			shared, n := binary.Uvarint(rest)
			added, m := binary.Uvarint(rest[max(n, 0):])
			if n <= 0 || m <= 0 || shared > uint64(len(name)) || added > uint64(len(rest)-n-m) {
				return
			}
			rest = rest[n+m:]
			if name, rest = name[:shared]+string(rest[:added]), rest[added:]; !yield(name) {
				return
			}
		}
	}
}
