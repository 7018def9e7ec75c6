// Package viewership counts what viewers do: which titles they ask for and how
// long they watch, which title they go to next, and which replicas they are
// on. Admission and heartbeats feed it, and the planner and the reconciler read
// it. It is given the time, so the replay runs it as the daemon does.
package viewership

import (
	"sync"
	"time"
)

// Tally is the viewership of all titles. The zero value is ready, and safe for concurrent use.
type Tally struct {
	mu          sync.Mutex
	titles      map[string]*Title
	demanded    []*Title // those with demand that has not been taken
	transitions map[Transition]int
}

// Title is one title's part of a Tally. Admission embeds it in its own entry
// for the title, so that counting a viewer takes no second look-up.
type Title struct {
	id        string
	demand    Demand
	audiences []audience
}

// Track starts to count a title's viewers, in a Title that is zero.
func (t *Tally) Track(id string, title *Title) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.titles == nil {
		t.titles = map[string]*Title{}
	}
	title.id, t.titles[id] = id, title
}

// Forget stops counting a title's viewers.
func (t *Tally) Forget(id string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.titles, id)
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

// Note enters a viewer's request for a title that is tracked.
func (t *Tally) Note(title *Title, v *Visit, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.addDemand(title, v.Demand)
	if v.After != "" {
		t.addTransition(Transition{v.After, title.id}, 1)
	}
	if v.Source != "" {
		title.arrive(v.Source, v.Stay, now)
	}
}
