package playback

import (
	"slices"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
)

// maxMoves bounds the moved streams whose place a controller remembers.
const maxMoves = 100_000

// moves is where gateways have taken streams. A viewer's URLs keep the first
// ticket, and may reach any gateway, so each that asks must be told the same place.
type moves struct {
	// deciding makes two gateways that ask at once for one viewer take turns.
	deciding sync.Mutex
	latest   *lru.Cache[ticket.Viewer, Grant]
	// left is the streams that their sources still hold capacity for.
	left undelivered
}

func newMoves() *moves {
	m := &moves{}
	m.latest, _ = lru.New[ticket.Viewer, Grant](maxMoves) // only a size below one is an error
	return m
}

// decideMove finds another holder for a gateway's stream, and takes its reservation there.
func (s *Service) decideMove(r Request) Answer {
	s.moves.deciding.Lock()
	defer s.moves.deciding.Unlock()
	from := r.Bounced
	latest, moved := s.moves.latest.Get(from.Stream.Viewer())
	if moved = moved && latest.Stream != from.Stream; moved && !slices.Contains(r.Failed, latest.Source) {
		if title, source := s.serves(from, latest.Source, time.Now()); title != nil && s.gone(from, title) == "" {
			latest.Agent = source.URL
			return Answer{Grant: latest}
		}
	}
	r.Again = true
	answer := s.decideStream(r)
	if answer.Result == admission.Admitted && !r.Peek {
		s.moves.latest.Add(from.Stream.Viewer(), answer.Grant)
		if s.moves.left.add(from.Source, from.Stream); moved {
			s.Ledger.Release(latest.Stream)
			s.moves.left.add(latest.Source, latest.Stream)
		}
	}
	return answer
}

// ToRelease returns the streams of a heartbeat's agent that have gone on elsewhere.
func (s *Service) ToRelease(beat protocol.Heartbeat) []ticket.StreamID {
	return s.moves.left.take(beat.Source)
}

// EndedAmong returns those of some streams that were ended.
func (s *Service) EndedAmong(ids []ticket.StreamID) []ticket.StreamID {
	return slices.DeleteFunc(ids, func(id ticket.StreamID) bool { return !s.ended.Has(id) })
}
