package activity

import (
	"slices"
	"sync"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

const keptMoves = 1000

// Moves is a state.Observer that keeps the latest moves. Every controller sees
// the same changes, so the record outlasts a change of leader. It is safe for
// concurrent use.
type Moves struct {
	state.Observer

	mu       sync.Mutex
	inFlight map[string][]cluster.Move
	ring     [keptMoves]MoveRecord
	started  uint64
}

// MoveRecord is a move that has started.
type MoveRecord struct {
	cluster.Move
	// Number counts the moves that this controller has seen, from 1.
	Number uint64
	Title  string
	Size   units.Bytes
	Ended  bool
}

// NewMoves returns an empty record, which passes each change on to next.
func NewMoves(next state.Observer) *Moves {
	return &Moves{Observer: next, inFlight: map[string][]cluster.Move{}}
}

// TitleChanged implements state.Observer.
func (m *Moves) TitleChanged(id string, t *state.Title) {
	m.Observer.TitleChanged(id, t)
	m.mu.Lock()
	defer m.mu.Unlock()
	if t == nil || len(t.Moves) == 0 {
		delete(m.inFlight, id)
		return
	}
	for _, move := range t.Moves {
		if !m.isInFlight(id, move) {
			m.started++
			m.ring[m.started%keptMoves] = MoveRecord{Move: move, Number: m.started, Title: id, Size: t.Size}
		}
	}
	m.inFlight[id] = t.Moves
}

func (m *Moves) isInFlight(title string, move cluster.Move) bool {
	return slices.ContainsFunc(m.inFlight[title], func(other cluster.Move) bool {
		return other.Source == move.Source && other.Op == move.Op && other.Started.Equal(move.Started)
	})
}

// Latest returns the moves that are kept, newest first.
func (m *Moves) Latest() []MoveRecord {
	m.mu.Lock()
	defer m.mu.Unlock()
	moves := make([]MoveRecord, min(m.started, keptMoves))
	for i := range moves {
		moves[i] = m.ring[(m.started-uint64(i))%keptMoves]
		moves[i].Ended = !m.isInFlight(moves[i].Title, moves[i].Move)
	}
	return moves
}
