package cluster

import (
	"maps"
	"time"
)

const (
	// copyFailureMemory is how long a copy failure counts, unless it happens again or a copy disproves it.
	copyFailureMemory = 2 * time.Minute
	// CopyFailureBackoff keeps a title that has just stalled from taking the one
	// retry that its destination allows, so that others get their turn.
	CopyFailureBackoff = 5 * time.Second
)

// CopyFailure is a copy that made no progress.
type CopyFailure struct {
	At    time.Time
	Cause string
}

// CopyPath is the way of a copy. An upload has no Origin.
type CopyPath struct{ Destination, Origin string }

// Attempt is a title's copy to one destination.
type Attempt struct{ Title, Destination string }

// CopyFailures is what the leader has lately heard of copies that made no progress.
// A copy that would meet one goes elsewhere if it can. Otherwise it is retried
// in a lane of its own, where it holds up no other. CopyFailures are not stored: a
// new leader learns them again. Its methods return changed copies.
type CopyFailures struct {
	// Routes lead to origins that did not answer. Attempts failed for that or any other reason.
	Routes   map[CopyPath]CopyFailure
	Attempts map[Attempt]CopyFailure
}

// Current returns the copy failures that still count.
func (c CopyFailures) Current(now time.Time) CopyFailures {
	return CopyFailures{current(c.Routes, now), current(c.Attempts, now)}
}

func current[K comparable](all map[K]CopyFailure, now time.Time) map[K]CopyFailure {
	kept := map[K]CopyFailure{}
	maps.Copy(kept, all)
	maps.DeleteFunc(kept, func(_ K, failure CopyFailure) bool { return now.Sub(failure.At) > copyFailureMemory })
	return kept
}

// Against returns the copy failure that a copy of a title to a destination would
// meet: its own last one there, or that none of its origins can be reached.
func (c CopyFailures) Against(t *Title, destination string, f *Fleet) (failure CopyFailure, found bool) {
	if failure, found = c.Attempts[Attempt{t.Key, destination}]; found || len(c.Routes) == 0 {
		return failure, found
	}
	for _, replica := range t.Replicas {
		if replica.Sound() && f.ByID[replica.Source].Up {
			if failure, found = c.Routes[CopyPath{destination, replica.Source}]; !found {
				break
			}
		}
	}
	return failure, found
}
