// Package headroom sets how far the heap of a daemon that holds a catalogue may grow between collections.
//
// Most slow admissions fall in a collection, and room makes collections rare. How much
// garbage viewers make does not depend on the catalogue, so the room is an amount, and not
// a multiple of what is in use. Two bounds keep it in proportion: a small daemon stays
// small, and one that is taking in a large catalogue does not go through it too often.
package headroom

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Bounds are the room in bytes, and the least and the most of it in percent of the heap that is in use.
type Bounds struct{ Room, Least, Most uint64 }

// Keep sets the room now and after each collection, for as long as the process runs. It leaves alone what GOGC has set.
func Keep(b Bounds) {
	if os.Getenv("GOGC") == "" {
		b.keep(0)
	}
}

func (b Bounds) keep(current int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	percent := int(min(max(100*b.Room/max(live[0].Value.Uint64(), 1), b.Least), b.Most))
	if percent != current { // setting it stops every goroutine for a moment
		debug.SetGCPercent(percent)
	}
	runtime.AddCleanup(new(*int), b.keep, percent) // which the next collection finds unused
}
