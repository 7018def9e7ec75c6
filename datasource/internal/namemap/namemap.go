// Package namemap is a map for millions of paths or ids that never has to list them.
package namemap

import "hash/maphash"

// Map keeps 96 bits of each name's hash in the place of the name, which saves two thirds of the
// memory. Among ten million names, two are taken for each other less than once in 10^15 maps.
// The zero value is empty. It is not safe for concurrent changes.
type Map[V any] struct {
	seeds  [2]maphash.Seed
	values map[[3]uint32]V
}

func (m *Map[V]) keyOf(name string) [3]uint32 {
	first := maphash.String(m.seeds[0], name)
	return [3]uint32{uint32(first), uint32(first >> 32), uint32(maphash.String(m.seeds[1], name))}
}

// Get returns the zero value for a name that was never set.
func (m *Map[V]) Get(name string) (value V) {
	if m.values == nil {
		return value
	}
	return m.values[m.keyOf(name)]
}

// Set gives a name a value.
func (m *Map[V]) Set(name string, value V) {
	if m.values == nil {
		m.seeds, m.values = [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}, map[[3]uint32]V{}
	}
	m.values[m.keyOf(name)] = value
}
