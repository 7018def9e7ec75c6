// Package viewership counts what viewers do: which titles they ask for and how
// long they watch, which title they go to next, and which replicas they are
// on. Admission and heartbeats feed it, and the planner and the reconciler read
// it. It is given the time, so the replay runs it as the daemon does.
package viewership

import (
	"sync"
	"time"
)

// Tally is the viewership of the titles that have any. It does not know the
// catalogue. The zero value is ready, and safe for concurrent use.
type Tally struct {
	mu          sync.Mutex
	demand      map[string]Demand // that has not been taken
	audiences   map[string][]audience
	transitions map[Transition]int
}

// Forget drops the viewers of a title that has gone.
func (t *Tally) Forget(title string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.audiences, title)
}

// Visit is what came of one viewer's request. A part that is zero counts nothing.
type Visit struct {
	Demand Demand
	// After is the title that an admitted viewer has come from.
	After string
	// Source is where the viewer has a stream, which should last for Stay at most.
	Source string
	Stay   time.Duration
}

// Note enters a viewer's request for a title.
func (t *Tally) Note(title string, v *Visit, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.addDemand(title, v.Demand)
	if v.After != "" {
		t.addTransition(Transition{v.After, title}, 1)
	}
	if v.Source != "" {
		t.arrive(title, v.Source, v.Stay, now)
	}
}
