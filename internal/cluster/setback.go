package cluster

import (
	"maps"
	"time"
)

const (
	// setbackMemory is how long a setback counts, unless it happens again or a copy disproves it.
	setbackMemory = 2 * time.Minute
	// SetbackBackoff keeps a title that has just stalled from taking the one
	// retry that its destination allows, so that others get their turn.
	SetbackBackoff = 5 * time.Second
)

// Setback is a copy that made no progress.
type Setback struct {
	At    time.Time
	Cause string
}

// Route is the way of a copy. An upload has no Origin.
type Route struct{ Destination, Origin string }

// Attempt is a title's copy to one destination.
type Attempt struct{ Title, Destination string }

// Setbacks is what the leader has lately heard of copies that made no progress.
// A copy that would meet one goes elsewhere if it can. Otherwise it is retried
// in a lane of its own, where it holds up no other. Setbacks are not stored: a
// new leader learns them again. Its methods return changed copies.
type Setbacks struct {
	// Routes lead to origins that did not answer. Attempts failed for that or any other reason.
	Routes   map[Route]Setback
	Attempts map[Attempt]Setback
}

// Current returns the setbacks that still count.
func (b Setbacks) Current(now time.Time) Setbacks {
	return Setbacks{current(b.Routes, now), current(b.Attempts, now)}
}

func current[K comparable](all map[K]Setback, now time.Time) map[K]Setback {
	kept := map[K]Setback{}
	maps.Copy(kept, all)
	maps.DeleteFunc(kept, func(_ K, s Setback) bool { return now.Sub(s.At) > setbackMemory })
	return kept
}

// Against returns the setback that a copy of a title to a destination would
// meet: its own last one there, or that none of its origins can be reached.
func (b Setbacks) Against(t *Title, destination string, f *Fleet) (setback Setback, found bool) {
	if setback, found = b.Attempts[Attempt{t.ID, destination}]; found || len(b.Routes) == 0 {
		return setback, found
	}
	for _, replica := range t.Replicas {
		if replica.Sound() && f.ByID[replica.Source].Up {
			if setback, found = b.Routes[Route{destination, replica.Source}]; !found {
				break
			}
		}
	}
	return setback, found
}
