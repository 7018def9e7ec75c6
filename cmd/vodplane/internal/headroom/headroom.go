// Package headroom sets how far a controller's heap may grow between garbage collections.
//
// Most slow admissions fall in a collection, and room makes collections rare. How much
// garbage viewers make does not depend on the catalogue, so the room is an amount, and not
// a multiple of what is in use. Two bounds keep it in proportion: a small controller stays
// small, and one that is taking in a large catalogue does not go through it too often.
package headroom

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	room                      = 100 << 20
	leastPercent, mostPercent = 60, 150
)

// Keep sets the room now and after each collection, for as long as the process runs.
func Keep() { keep(0) }

func keep(current int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	percent := int(min(max(100*room/max(live[0].Value.Uint64(), 1), leastPercent), mostPercent))
	if percent != current { // setting it stops every goroutine for a moment
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*int), keep, percent) // which the next collection finds unused
}
