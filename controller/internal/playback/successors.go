package playback

import (
	"sync"
	"time"

	"example.com/vodplane/internal/auth/ticket"
)

// successor returns the stream that has already taken over from a bounced one.
// A player goes on asking for segments under the URL of its playlist, and each
// of them is bounced, but they are all one viewer.
func (s *Service) successor(bounced *ticket.Ticket, now time.Time) (Grant, bool) {
	grant, ok := s.successors.get(bounced.Stream, now)
	if ok {
		title, source := s.serves(bounced, grant.Source, now)
		ok = title != nil && source.URL == grant.Agent && s.gone(bounced, title) == ""
	}
	return grant, ok
}

// successors forgets an entry that has not been used for a minute or two.
type successors struct {
	mu            sync.Mutex
	recent, older map[ticket.StreamID]Grant
	turned        time.Time
}

func (s *successors) get(id ticket.StreamID, now time.Time) (Grant, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.age(now)
	if grant, ok := s.older[id]; ok {
		delete(s.older, id)
		s.recent[id] = grant
	}
	grant, ok := s.recent[id]
	return grant, ok
}

func (s *successors) put(id ticket.StreamID, grant Grant, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.age(now)
	s.recent[id] = grant
}

func (s *successors) age(now time.Time) {
	if now.Sub(s.turned) > time.Minute {
		s.recent, s.older, s.turned = map[ticket.StreamID]Grant{}, s.recent, now
	}
}
