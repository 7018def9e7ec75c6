package playback

import (
	"context"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/auth/ticket"
)

// Reroute is a gateway that has lost a stream's agent.
type Reroute struct {
	Ticket *ticket.Ticket
	// Failed names the sources that the gateway has just tried for this viewer.
	Failed []string
	// Peek finds a source, but leaves the stream where it is.
	Peek bool
}

// Reroute finds another holder for a gateway's stream, and takes its reservation there.
func (s *Service) Reroute(ctx context.Context, r Reroute) (Grant, error) {
	answer := ask(ctx, s, r, first)
	return answer.outcome(r.Ticket.Title)
}

func (r Reroute) decide(s *Service, _ attempt) Answer {
	s.rerouting.Lock()
	defer s.rerouting.Unlock()
	from, now := r.Ticket, time.Now()
	// A viewer's URLs keep the first ticket, and may reach any gateway, so each that asks must be told the same place.
	latest, elsewhere := s.trails.rerouted(from.Stream.Viewer())
	if elsewhere = elsewhere && latest.Stream != from.Stream; elsewhere && !slices.Contains(r.Failed, latest.Source) {
		if agent, ok := s.canGoOn(from, latest, now); ok {
			latest.Agent = agent
			return Answer{Grant: latest}
		}
	}
	answer := s.takeOver(admission.Request{Title: from.Title, Failed: r.Failed, Peek: r.Peek}, from, now)
	if r.record(s, answer) {
		if s.toRelease.add(from.Source, from.Stream); elsewhere {
			s.Ledger.Release(latest.Stream, now)
			s.toRelease.add(latest.Source, latest.Stream)
		}
	}
	return answer
}

func (r Reroute) message(a attempt) Message {
	return Message{Viewer: Viewer{Title: r.Ticket.Title}, Again: a, Peek: r.Peek, Failed: r.Failed, Bounced: r.Ticket, Rerouting: true}
}

func (r Reroute) accept(s *Service, answer Answer) Answer {
	answer = s.checkAnswer(r.Ticket, answer)
	r.record(s, answer) // in case this controller comes to lead
	return answer
}

// record reports whether the answer takes the stream elsewhere.
func (r Reroute) record(s *Service, answer Answer) bool {
	taken := answer.Result == admission.Admitted && !r.Peek
	if taken {
		s.trails.add(hop{from: r.Ticket.Stream, to: answer.Grant, byGateway: true, used: time.Now()})
	}
	return taken
}
