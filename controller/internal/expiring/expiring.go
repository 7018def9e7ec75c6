// Package expiring forgets many short-lived entries at no cost for each.
package expiring

import "time"

// Generations is two maps, of which the older is dropped whole when a period has
// passed. So an entry lasts for one period at least, and for three at most. The
// zero value is ready. It is not safe for concurrent use.
type Generations[K comparable, V any] struct {
	// Recent takes new entries. It is not nil once Age has been called.
	Recent, Older map[K]V
	turned        time.Time
}

// Age starts a new generation if it is time for one.
func (g *Generations[K, V]) Age(now time.Time, period time.Duration) {
	if passed := now.Sub(g.turned); passed > period {
		if g.Recent, g.Older, g.turned = map[K]V{}, g.Recent, now; passed > 2*period {
			g.Older = nil
		}
	}
}
