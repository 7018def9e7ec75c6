package mover

import (
	"maps"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// Reclaim asks that a retiring or spare replica, to which a viewer was just
// sent, be made active. It does not wait, and does nothing on a follower.
func (m *Mover) Reclaim(title, source string) {
	m.viewers.note(func(n *notes) { n.reclaims[replica{title, source}] = true })
	m.nudge()
}

// Await asks that a title be brought to disk for a viewer who will be back at
// until. It does not wait, and does nothing on a follower.
func (m *Mover) Await(title string, until time.Time) {
	m.viewers.note(func(n *notes) {
		if until.After(n.due[title]) {
			n.due[title] = until
		}
		n.awaits[title] = n.due[title]
		delete(n.releases, title)
	})
	m.nudge()
}

// Returned notes that a viewer was admitted to a title that is being held, so
// that the hold can be cut short. It does not wait, and does nothing on a follower.
func (m *Mover) Returned(title string) {
	m.viewers.note(func(n *notes) {
		if due, ok := n.due[title]; ok {
			n.releases[title] = cluster.ReleaseTime(due, time.Now())
			delete(n.due, title)
		}
	})
}

// viewers gathers what admissions ask of the state, so that none waits for a commit.
type viewers struct {
	mu    sync.Mutex
	notes *notes // nil unless this controller leads
}

type notes struct {
	// These three are yet to be committed. The times are by title.
	reclaims         map[replica]bool
	awaits, releases map[string]time.Time
	// due is the latest time at which a title's viewers were told to be back,
	// until one is. The state knows it only roughly: see Title.Expects.
	due   map[string]time.Time
	swept time.Time
}

type replica struct{ title, source string }

// reset forgets everything: another leader may tell the viewers otherwise.
func (v *viewers) reset(leading bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.notes = nil; leading {
		v.notes = &notes{reclaims: map[replica]bool{}, awaits: map[string]time.Time{}, releases: map[string]time.Time{}, due: map[string]time.Time{}}
	}
}

func (v *viewers) note(record func(*notes)) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.notes != nil {
		record(v.notes)
	}
}

// take returns the changes that viewers have asked for and the state still lacks.
func (v *viewers) take(store *state.Store) (changes []state.Change) {
	var taken notes
	v.note(func(n *notes) {
		taken.reclaims, taken.awaits, taken.releases = drain(&n.reclaims), drain(&n.awaits), drain(&n.releases)
		if now := time.Now(); now.Sub(n.swept) > time.Minute {
			n.swept = now
			maps.DeleteFunc(n.due, func(_ string, due time.Time) bool { return now.Sub(due) > time.Hour })
		}
	})
	var steps []cluster.Step
	for r := range taken.reclaims {
		if t := store.Title(r.title); t != nil && t.Replica(r.source).Class > cluster.Active {
			steps = append(steps, cluster.Step{Title: t.ID, Move: cluster.Move{Op: cluster.Reclaim, Source: r.source, Reason: cluster.ForViewer}})
		}
	}
	if len(steps) > 0 {
		changes = append(changes, &state.StartMoves{Steps: steps})
	}
	for id, until := range taken.awaits {
		if t := store.Title(id); t != nil && !t.Expects(until) {
			changes = append(changes, &state.Await{Title: id, Until: until})
		}
	}
	for id, until := range taken.releases {
		changes = append(changes, &state.Release{Title: id, Until: until})
	}
	return changes
}

// drain empties a map, and returns what it held.
func drain[K comparable, V any](m *map[K]V) (held map[K]V) {
	if len(*m) > 0 {
		held, *m = *m, map[K]V{}
	}
	return held
}
