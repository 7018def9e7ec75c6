package playback

import (
	"context"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/internal/auth/ticket"
)

// Bounce is a viewer whom an agent has turned away, and sent back with the ticket.
type Bounce struct {
	Viewer
	Ticket *ticket.Ticket
	// Peek is set for a HEAD, which is answered as by Service.Peek.
	Peek bool
}

// Bounce returns the stream that takes over. A replica may have been erased just
// after the viewer was sent to it. The player is then past the point where it
// would try again, so it is kept while the title is recalled.
func (s *Service) Bounce(ctx context.Context, r Bounce) (Grant, error) {
	answer := ask(ctx, s, r, first)
	if answer.Result == admission.Staging && !r.Peek {
		answer = ask(ctx, s, r, repeated)
		keepWaiting(ctx, s, r, &answer, recall.BounceWait)
	}
	return answer.outcome(r.Title)
}

func (r Bounce) decide(s *Service, a attempt) Answer {
	now := time.Now()
	// A player goes on asking for segments under the URL of its playlist, and each
	// of them is bounced, but they are all one viewer.
	if next, ok := s.trails.successor(r.Ticket.Stream, now); ok {
		if agent, ok := s.canGoOn(r.Ticket, next, now); ok && agent == next.Agent {
			return Answer{Grant: next}
		}
	}
	want := r.wants(a, r.Peek)
	if a == first { // one who has waited since may find the title back on that very source
		want.Avoid = r.Ticket.Source
	}
	return r.record(s, s.takeOver(want, r.Ticket, now))
}

func (r Bounce) message(a attempt) Message {
	return Message{Viewer: r.Viewer, Again: a, Peek: r.Peek, Bounced: r.Ticket}
}

func (r Bounce) accept(s *Service, answer Answer) Answer {
	return r.record(s, s.checkAnswer(r.Ticket, answer))
}

func (r Bounce) record(s *Service, answer Answer) Answer {
	if answer.Result == admission.Admitted && !r.Peek {
		s.trails.add(hop{from: r.Ticket.Stream, to: answer.Grant, used: time.Now()})
	}
	return answer
}
