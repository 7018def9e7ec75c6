// Package expiring forgets many short-lived entries at no cost for each.
package expiring

import "time"

// Maps is two maps, of which the older is dropped whole when a period has
// passed. So an entry lasts for one period at least, and for three at most. The
// zero value is ready. It is not safe for concurrent use.
type Maps[K comparable, V any] struct {
	// Recent takes new entries. It is not nil once Age has been called.
	Recent, Older map[K]V
	turned        time.Time
}

// Age starts a new map if it is time for one.
func (m *Maps[K, V]) Age(now time.Time, period time.Duration) {
	if passed := now.Sub(m.turned); passed > period {
		if m.Recent, m.Older, m.turned = map[K]V{}, m.Recent, now; passed > 2*period {
			m.Older = nil
		}
	}
}
