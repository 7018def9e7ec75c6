package relay

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// movedTime is how long an unused move is remembered. After that the controllers are asked again.
	movedTime = time.Hour
	// maxReported bounds the moved streams in one heartbeat. A map's order varies, so each gets its turn.
	maxReported = 1000
)

// streamKey is what a viewer's URLs have in common.
type streamKey struct{ pass, title string }

// moves is the streams that are no longer where their pass says. Only a controller's grant adds one.
type moves struct {
	mu      sync.RWMutex
	streams map[streamKey]*movedStream
}

// movedStream is where a stream is now. A later move replaces it.
type movedStream struct {
	holder holder
	id     ticket.StreamID
	ended  atomic.Bool
	used   atomic.Int64 // Unix seconds
}

func (m *moves) find(key streamKey) *movedStream {
	m.mu.RLock()
	defer m.mu.RUnlock()
	moved := m.streams[key]
	if moved != nil {
		moved.used.Store(time.Now().Unix())
	}
	return moved
}

func (m *moves) put(key streamKey, grant protocol.Grant) {
	moved := &movedStream{holder: holder{grant.Source, grant.Ticket}, id: grant.Stream}
	moved.used.Store(time.Now().Unix())
	m.mu.Lock()
	defer m.mu.Unlock()
	m.streams[key] = moved
}

// Moved implements controllers.Streams. It also forgets the moves that it finds unused.
func (r *Relay) Moved() (ids []ticket.StreamID) {
	r.moves.mu.Lock()
	defer r.moves.mu.Unlock()
	for key, moved := range r.moves.streams {
		if time.Since(time.Unix(moved.used.Load(), 0)) > movedTime {
			delete(r.moves.streams, key)
		} else if !moved.ended.Load() {
			if ids = append(ids, moved.id); len(ids) == maxReported {
				break
			}
		}
	}
	return ids
}

// End implements controllers.Streams.
func (r *Relay) End(ids []ticket.StreamID) {
	if len(ids) == 0 {
		return
	}
	r.moves.mu.RLock()
	defer r.moves.mu.RUnlock()
	for _, moved := range r.moves.streams {
		if slices.Contains(ids, moved.id) {
			moved.ended.Store(true)
		}
	}
}

// streamRoute implements route for a stream.
type streamRoute struct {
	relay *Relay
	key   streamKey
	// peek moves no reservation. What it finds is kept in peeked, for this request alone.
	peek   bool
	peeked *holder
}

func (s *streamRoute) holder() (holder, error) {
	switch moved := s.relay.moves.find(s.key); {
	case moved != nil && moved.ended.Load():
		return holder{}, errEnded()
	case s.peeked != nil:
		return *s.peeked, nil
	case moved != nil:
		return moved.holder, nil
	}
	source, text := protocol.SplitPass(s.key.pass)
	return holder{source, text}, nil
}

func (s *streamRoute) move(ctx context.Context, from holder, avoid []string) error {
	grant, err := s.relay.Controllers.Move(ctx, protocol.MoveStream{Title: s.key.title, Pass: protocol.Pass(from.source, from.ticket), Avoid: avoid, Peek: s.peek})
	switch {
	case err != nil:
	case s.peek:
		s.peeked = &holder{grant.Source, grant.Ticket}
	default:
		s.relay.moves.put(s.key, grant)
	}
	return err
}
