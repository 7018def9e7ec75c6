package mover

import (
	"maps"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/replicator"
)

// Reclaim asks that a retiring or spare replica, to which a viewer was just
// sent, be made active. It does not wait, and does nothing on a follower.
func (m *Mover) Reclaim(title, source string) {
	m.note(func() { m.reclaims[replica{title, source}] = true })
}

// Await asks that a title be brought to disk for a viewer who will be back at
// until. It does not wait, and does nothing on a follower.
func (m *Mover) Await(title string, until time.Time) {
	m.note(func() {
		until = later(until, m.promises[title])
		m.awaits[title], m.promises[title] = until, until
		delete(m.releases, title)
	})
}

// Returned notes that a viewer was admitted to a title that is being held. From
// then on its streams keep it on disk, so the hold need only last until the
// other viewers are due. It does not wait, and does nothing on a follower.
func (m *Mover) Returned(title string) {
	const openingTime = 2 * time.Second // for the player to reach the agent
	m.mu.Lock()
	defer m.mu.Unlock()
	if promise, ok := m.promises[title]; ok {
		delete(m.promises, title)
		m.releases[title] = later(promise, time.Now().Add(openingTime))
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func (m *Mover) note(record func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.running {
		record()
		select {
		case m.wake <- struct{}{}:
		default:
		}
	}
}

// takeViewerChanges returns the changes that viewers have asked for and the state still lacks.
func (m *Mover) takeViewerChanges() (changes []state.Change) {
	m.mu.Lock()
	reclaims, awaits, releases := m.reclaims, m.awaits, m.releases
	m.reclaims, m.awaits, m.releases = map[replica]bool{}, map[string]time.Time{}, map[string]time.Time{}
	forgotten := time.Now().Add(-time.Hour)
	maps.DeleteFunc(m.promises, func(_ string, until time.Time) bool { return until.Before(forgotten) })
	m.mu.Unlock()

	var steps []replicator.Step
	for r := range reclaims {
		if t := m.Store.Title(r.title); t != nil && t.Replica(r.source).Class > replicator.Active {
			steps = append(steps, replicator.Step{Title: t.ID, Move: replicator.Move{Op: replicator.Reclaim, Source: r.source, Reason: replicator.ForViewer}})
		}
	}
	if len(steps) > 0 {
		changes = append(changes, &state.StartMoves{Steps: steps})
	}
	for id, until := range awaits {
		if t := m.Store.Title(id); t != nil && !t.Expects(until) {
			changes = append(changes, &state.Await{Title: id, Until: until})
		}
	}
	for id, until := range releases {
		changes = append(changes, &state.Release{Title: id, Until: until})
	}
	return changes
}
