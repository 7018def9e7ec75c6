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
	// reroutedTime is how long an unused reroute is remembered. After that the controllers are asked again.
	reroutedTime = time.Hour
	// maxReported bounds the rerouted streams in one heartbeat. A map's order varies, so each gets its turn.
	maxReported = 1000
)

// streamKey is what a viewer's URLs have in common.
type streamKey struct{ pass, title string }

// reroutes is the streams that are no longer where their pass says. Only a controller's grant adds one.
type reroutes struct {
	mu      sync.RWMutex
	streams map[streamKey]*reroutedStream
}

// reroutedStream is where a stream is now. A later reroute replaces it.
type reroutedStream struct {
	holder holder
	id     ticket.StreamID
	ended  atomic.Bool
	used   atomic.Int64 // Unix seconds
}

func (m *reroutes) find(key streamKey) *reroutedStream {
	m.mu.RLock()
	defer m.mu.RUnlock()
	rerouted := m.streams[key]
	if rerouted != nil {
		rerouted.used.Store(time.Now().Unix())
	}
	return rerouted
}

func (m *reroutes) put(key streamKey, grant protocol.Grant) {
	rerouted := &reroutedStream{holder: holder{grant.Source, grant.Ticket}, id: grant.Stream}
	rerouted.used.Store(time.Now().Unix())
	m.mu.Lock()
	defer m.mu.Unlock()
	m.streams[key] = rerouted
}

// Rerouted implements controllers.Streams. It also forgets the reroutes that it finds unused.
func (r *Relay) Rerouted() (ids []ticket.StreamID) {
	r.reroutes.mu.Lock()
	defer r.reroutes.mu.Unlock()
	for key, rerouted := range r.reroutes.streams {
		if time.Since(time.Unix(rerouted.used.Load(), 0)) > reroutedTime {
			delete(r.reroutes.streams, key)
		} else if !rerouted.ended.Load() {
			if ids = append(ids, rerouted.id); len(ids) == maxReported {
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
	r.reroutes.mu.RLock()
	defer r.reroutes.mu.RUnlock()
	for _, rerouted := range r.reroutes.streams {
		if slices.Contains(ids, rerouted.id) {
			rerouted.ended.Store(true)
		}
	}
}

// streamRoute implements route for a stream.
type streamRoute struct {
	relay *Relay
	key   streamKey
	// peek shifts no reservation. What it finds is kept in peeked, for this request alone.
	peek   bool
	peeked *holder
}

func (s *streamRoute) holder() (holder, error) {
	switch rerouted := s.relay.reroutes.find(s.key); {
	case rerouted != nil && rerouted.ended.Load():
		return holder{}, errEnded()
	case s.peeked != nil:
		return *s.peeked, nil
	case rerouted != nil:
		return rerouted.holder, nil
	}
	source, text := protocol.SplitPass(s.key.pass)
	return holder{source, text}, nil
}

func (s *streamRoute) reroute(ctx context.Context, from holder, avoid []string) error {
	grant, err := s.relay.Controllers.Reroute(ctx, protocol.RerouteStream{Title: s.key.title, Pass: protocol.Pass(from.source, from.ticket), Avoid: avoid, Peek: s.peek})
	switch {
	case err != nil:
	case s.peek:
		s.peeked = &holder{grant.Source, grant.Ticket}
	default:
		s.relay.reroutes.put(s.key, grant)
	}
	return err
}
