package mover

import (
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/replicator"
)

// Reclaim asks that a retiring or spare replica, to which a viewer was just
// sent, be made active. It does not wait, and does nothing on a follower.
func (m *Mover) Reclaim(title, source string) {
	m.note(func() { m.reclaims[replica{title, source}] = true })
}

// Await asks that a title be brought to disk for a viewer who will be back at
// until. It does not wait, and does nothing on a follower.
func (m *Mover) Await(title string, until time.Time) {
	m.note(func() { m.awaits[title] = until })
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
	// A crowd's promises differ by moments. A replica is held for longer than this beyond the one on record.
	const slack = 15 * time.Second
	m.mu.Lock()
	reclaims, awaits := m.reclaims, m.awaits
	m.reclaims, m.awaits = map[replica]bool{}, map[string]time.Time{}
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
		if t := m.Store.Title(id); t != nil && (!t.Awaited || until.After(t.HoldUntil.Add(slack))) {
			changes = append(changes, &state.Await{Title: id, Until: until})
		}
	}
	return changes
}
