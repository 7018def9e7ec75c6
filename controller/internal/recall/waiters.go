package recall

import (
	"maps"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// Waiters gathers which titles viewers wait for, so that no admission waits for
// a commit. It ignores them unless this controller leads, and is safe for concurrent use.
type Waiters struct {
	wake func()

	mu      sync.Mutex
	leading bool
	// awaits and releases are yet to be committed. The times are by title.
	awaits, releases map[string]time.Time
	// due is the latest time at which a title's viewers were told to be back,
	// until one is. The state knows it only roughly: see Title.HoldCovers.
	due   map[string]time.Time
	swept time.Time
}

// NewWaiters returns a Waiters that calls wake when TakeChanges should be called soon.
func NewWaiters(wake func()) *Waiters { return &Waiters{wake: wake} }

// Reset forgets everything: another leader may tell the viewers otherwise.
func (w *Waiters) Reset(leading bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.leading, w.swept = leading, time.Time{}
	w.awaits, w.releases, w.due = map[string]time.Time{}, map[string]time.Time{}, map[string]time.Time{}
}

func (w *Waiters) ifLeading(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.leading {
		f()
	}
}

// Await asks that a title be brought to disk for a viewer who will be back at until.
func (w *Waiters) Await(title string, until time.Time) {
	w.ifLeading(func() {
		w.due[title] = cluster.Later(w.due[title], until)
		w.awaits[title] = w.due[title]
		delete(w.releases, title)
	})
	w.wake()
}

// Returned notes that a viewer was admitted to a title that is being held, so that the hold can be cut short.
func (w *Waiters) Returned(title string) {
	w.ifLeading(func() {
		if due, ok := w.due[title]; ok {
			w.releases[title] = releaseTime(due, time.Now())
			delete(w.due, title)
		}
	})
}

// TakeChanges returns the changes that viewers have asked for and the state still lacks.
func (w *Waiters) TakeChanges(store *state.Store) (changes []state.Change) {
	var awaits, releases map[string]time.Time
	w.ifLeading(func() {
		awaits, releases = maps.Clone(w.awaits), maps.Clone(w.releases)
		clear(w.awaits)
		clear(w.releases)
		if now := time.Now(); now.Sub(w.swept) > sweepInterval {
			w.swept = now
			maps.DeleteFunc(w.due, func(_ string, due time.Time) bool { return now.Sub(due) > forgetAfter })
		}
	})
	for id, until := range awaits {
		if t := store.Title(id); t != nil && !t.HoldCovers(until) {
			changes = append(changes, &state.Await{Title: id, Until: until})
		}
	}
	for id, until := range releases {
		changes = append(changes, &state.Release{Title: id, Until: until})
	}
	return changes
}
