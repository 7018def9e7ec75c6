package namemap

import (
	"strconv"
	"testing"
)

// So many names would collide in 32 bits.
func TestEachNameKeepsItsOwnValue(t *testing.T) {
	const names = 300_000
	var m Map[int]
	for i := range names {
		if got := m.Get(strconv.Itoa(i)); got != 0 {
			t.Fatalf("%d has the value %d before it is set", i, got)
		}
		m.Set(strconv.Itoa(i), i+1)
	}
	for i := range names {
		if got := m.Get(strconv.Itoa(i)); got != i+1 {
			t.Fatalf("%d has the value %d", i, got)
		}
	}
}
