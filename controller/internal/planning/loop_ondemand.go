package planning

import (
	"sync"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
)

// onDemandCache remembers its answers for a second, so a crowd costs one decision.
type onDemandCache struct {
	mu      sync.Mutex
	expires time.Time
	waits   map[string]time.Duration
	changes chan state.Change // for the loop to commit
}

// CopyOnDemand hears of a viewer who found every copy of a title busy. It
// returns how long the viewer should wait for a new one, or zero if none is coming.
func (l *Loop) CopyOnDemand(t *state.Title) time.Duration {
	view := l.view.Load()
	if l.OnDemandWait == 0 || view == nil {
		return 0
	}
	o, now := &l.onDemand, time.Now()
	o.mu.Lock()
	defer o.mu.Unlock()
	if now.After(o.expires) {
		o.expires, o.waits = now.Add(time.Second), map[string]time.Duration{}
	}
	if wait, known := o.waits[t.Name()]; known {
		return wait
	}
	var changes []state.Change
	var wait time.Duration
	l.Store.Read(func(s *state.State) {
		balance := func(source string) admission.SourceStatus { return l.Ledger.SourceStatus(source, now) }
		changes, wait = view.OnDemand(s, t.Name(), balance, l.OnDemandWait, now)
	})
	if len(changes) > cap(o.changes)-len(o.changes) {
		return 0
	}
	for _, change := range changes {
		o.changes <- change
	}
	o.waits[t.Name()] = wait
	return wait
}
