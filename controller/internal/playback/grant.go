package playback

import (
	"math"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/auth/ticket"
)

// pauseTime is what a ticket allows for pauses and clock skew, beyond twice the running time.
const pauseTime = 24 * time.Hour

// startStream chooses a source for a stream that takes over from none.
func (s *Service) startStream(want admission.Request, watching *ticket.Ticket) Answer {
	now := time.Now()
	d, refusal, admitted := s.choose(want, watching, now)
	if !admitted {
		return refusal
	}
	return s.grant(&d, newTicket(ticket.Play, &d, now))
}

// takeOver chooses a source for the stream that takes over from a ticket's. It has
// the same viewer and lasts no longer, and the viewer has been counted already.
func (s *Service) takeOver(want admission.Request, from *ticket.Ticket, now time.Time) Answer {
	s.Ledger.Release(from.Stream, now)
	want.Viewer, want.Again, want.Bounces = from.Stream.Viewer(), true, int(from.Bounces)+1
	d, refusal, admitted := s.choose(want, from, now)
	if !admitted {
		return refusal
	}
	t := newTicket(ticket.Play, &d, now)
	t.Bounces, t.Expires = min(from.Bounces, math.MaxUint8-1)+1, from.Expires
	return s.grant(&d, t)
}

func newTicket(purpose ticket.Purpose, d *admission.Decision, now time.Time) ticket.Ticket {
	return ticket.Ticket{
		Purpose: purpose, Title: d.Title.Name(), Source: d.Source.ID, Content: d.Title.Content(),
		Stream: d.Stream, Expires: now.Add(2*d.Title.Duration + pauseTime),
		BitRate: d.Title.BitRate, Memory: d.Need.Memory, CPU: d.Need.CPU, Guarantee: d.Guarantee, Archive: d.Archive,
	}
}

// grant signs the ticket of a viewer who is admitted.
func (s *Service) grant(d *admission.Decision, t ticket.Ticket) Answer {
	signed := s.Store.Live().Keyring.Sign(&t, d.Key)
	return Answer{Missed: d.Missed, Grant: Grant{Stream: d.Stream, Source: d.Source.ID, Agent: d.Source.URL, Entry: d.Title.Entry, Ticket: signed, AtHome: d.Archive != ""}}
}
