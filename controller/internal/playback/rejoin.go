package playback

import (
	"context"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
)

// Recognise returns the ticket in a pass that a viewer of a title shows, or nil.
func (s *Service) Recognise(title, pass string) *ticket.Ticket {
	source, text := protocol.SplitPass(pass)
	t, err := s.Store.Live().Keyring.Verify(text, ticket.Play, title, source, time.Now())
	if err != nil {
		return nil
	}
	return &t
}

// StillServed returns the grant that a recognised pass stands for, if its source still serves the title.
func (s *Service) StillServed(t *ticket.Ticket, pass string) (Grant, bool) {
	title, source := s.serves(t, t.Source, t.Archive != "", time.Now())
	if title == nil {
		return Grant{}, false
	}
	_, text := protocol.SplitPass(pass)
	return Grant{Stream: t.Stream, Source: source.ID, Agent: source.URL, Entry: title.Entry, Ticket: text}, true
}

// Rejoin is a viewer who comes back with a cookie, whose ticket is not StillServed.
type Rejoin struct {
	Viewer
	Ticket *ticket.Ticket
	// Peek is set for a HEAD, which is answered as by Service.Peek.
	Peek bool
}

// Rejoin is Play for a viewer who must stay with the version that they began.
func (s *Service) Rejoin(ctx context.Context, r Rejoin, wait time.Duration) (Grant, error) {
	answer := ask(ctx, s, r, first)
	if keepWaiting(ctx, s, r, &answer, wait); !r.Peek {
		s.metrics.countViewer(&answer)
	}
	return answer.outcome(r.Title)
}

func (r Rejoin) decide(s *Service, a attempt) Answer {
	return s.startStream(r.wants(a, r.Peek), r.Ticket)
}

func (r Rejoin) message(a attempt) Message {
	return Message{Viewer: r.Viewer, Again: a, Peek: r.Peek, Rejoining: r.Ticket}
}

func (r Rejoin) accept(s *Service, answer Answer) Answer { return s.checkAnswer(r.Ticket, answer) }
