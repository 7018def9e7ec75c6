package activity

import (
	"slices"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/replacement"
	"example.com/vodplane/internal/units"
)

const (
	keptMoves = 1000
	// lateNews is how long after its start a move may be heard of and still be
	// timed. Older news is a log being replayed, which runs faster than the moves did.
	lateNews = 5 * time.Second
)

// Moves is a state.Observer that keeps the latest moves. Every controller sees
// the same changes, so the record outlasts a change of leader. It is safe for
// concurrent use.
type Moves struct {
	state.Observer

	mu sync.Mutex
	// fleet is as of the last change.
	fleet    cluster.Fleet
	inFlight map[moveKey]*MoveRecord
	ring     [keptMoves]*MoveRecord
	started  uint64
}

// A title has at most one move on a source.
type moveKey struct{ title, source string }

// MoveRecord is a move that has started.
type MoveRecord struct {
	cluster.Move
	// Number counts the moves that this controller has seen, from 1.
	Number uint64
	Title  string
	Size   units.Bytes
	// Why is the move's one reason, for people.
	Why string
	// Unfinished is set if it ended without doing its work. Took is zero if it is not known.
	Ended, Unfinished bool
	Took              time.Duration

	heard time.Time
}

// NewMoves returns an empty record, which passes each change on to next.
func NewMoves(next state.Observer) *Moves {
	return &Moves{
		Observer: next, inFlight: map[moveKey]*MoveRecord{},
		fleet: cluster.Fleet{ByID: map[string]*cluster.Source{}},
	}
}

// SourceChanged implements state.Observer.
func (m *Moves) SourceChanged(id string, s *state.Source) {
	m.Observer.SourceChanged(id, s)
	m.mu.Lock()
	defer m.mu.Unlock()
	if s == nil {
		delete(m.fleet.ByID, id)
	} else {
		m.fleet.ByID[id] = &s.Source
	}
}

// TitleChanged implements state.Observer. What a move changed tells why it was made.
func (m *Moves) TitleChanged(id string, before, t *state.Title) {
	m.Observer.TitleChanged(id, before, t)
	m.mu.Lock()
	defer m.mu.Unlock()
	if t == nil {
		t = &state.Title{}
	}
	if before == nil {
		before = &state.Title{}
	}
	for _, move := range before.Moves {
		if !hasMove(t, move) {
			m.end(moveKey{id, move.Source}, t)
		}
	}
	if before.Visible() && before.Ingest != t.Ingest { // an upload has replaced the title, so its replica is under the title's id
		for _, replica := range t.Replicas {
			if key := (moveKey{replacement.UploadKey(id), replica.Source}); m.inFlight[key] != nil && m.inFlight[key].Generation == replica.Generation {
				m.end(key, t)
			}
		}
	}
	for _, move := range t.Moves {
		if !hasMove(before, move) {
			m.started++
			record := &MoveRecord{
				Move: move, Number: m.started, Title: id, Why: whyStarted(move, before, t, &m.fleet), heard: time.Now(),
				Size: max(t.Size, before.Size), // a removed title has none
			}
			m.ring[m.started%keptMoves], m.inFlight[moveKey{id, move.Source}] = record, record
		}
	}
}

func hasMove(t *state.Title, move cluster.Move) bool {
	return slices.ContainsFunc(t.Moves, func(other cluster.Move) bool {
		return other.Source == move.Source && other.Op == move.Op && other.Started.Equal(move.Started)
	})
}

func (m *Moves) end(key moveKey, t *state.Title) {
	record := m.inFlight[key]
	if record == nil {
		return
	}
	delete(m.inFlight, key)
	record.Ended = true
	if record.heard.Sub(record.Started) < lateNews {
		record.Took = time.Since(record.heard)
	}
	replica := t.Replica(key.source)
	switch record.Op {
	case cluster.Copy:
		record.Unfinished = replica.Class == cluster.Absent || record.Cartridges > replica.Copies()
	case cluster.Reclaim:
		record.Unfinished = replica.Class == cluster.Absent
	case cluster.Retire, cluster.Erase:
		record.Unfinished = replica.Class == cluster.Active
	}
}

// Why returns the reason for a title's move in flight on a source, or "".
func (m *Moves) Why(title, source string) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	if record := m.inFlight[moveKey{title, source}]; record != nil {
		return record.Why
	}
	return ""
}

// Latest returns the moves that are kept, newest first.
func (m *Moves) Latest() []MoveRecord {
	m.mu.Lock()
	defer m.mu.Unlock()
	moves := make([]MoveRecord, min(m.started, keptMoves))
	for i := range moves {
		moves[i] = *m.ring[(m.started-uint64(i))%keptMoves]
	}
	return moves
}
