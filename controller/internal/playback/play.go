package playback

import (
	"context"
	"net/netip"
	"time"

	"example.com/vodplane/controller/internal/admission"
)

// Viewer is who asks for which title.
type Viewer struct {
	Title string `json:"title"`
	// After names the title that the viewer has just watched, if that is known.
	After string `json:"after,omitempty"`
	// Client, if valid, is held to the limits of unused tickets and of recalls.
	Client netip.Addr `json:"client,omitzero"`
	// TicketLimit, if not zero, is a gateway's own bound on the Client's unused tickets.
	TicketLimit int `json:"ticket_limit,omitempty"`
}

// wants returns what every entry asks the ledger for this viewer.
func (v Viewer) wants(a attempt, peek bool) admission.Request {
	return admission.Request{Title: v.Title, After: v.After, Client: v.Client, TicketLimit: v.TicketLimit, Again: a == repeated, Peek: peek}
}

// Play returns a new viewer's grant, or the problem that refuses it. A viewer
// who can wait is kept for up to that long while the title is staging or saturated.
func (s *Service) Play(ctx context.Context, v Viewer, wait time.Duration) (Grant, error) {
	answer, leased := s.admitLeased(v)
	if !leased {
		answer = ask(ctx, s, play{v}, first)
		keepWaiting(ctx, s, play{v}, &answer, wait)
	}
	s.metrics.countViewer(&answer)
	return answer.outcome(v.Title)
}

type play struct{ Viewer }

func (r play) decide(s *Service, a attempt) Answer { return s.startStream(r.wants(a, false), nil) }
func (r play) message(a attempt) Message           { return Message{Viewer: r.Viewer, Again: a} }
func (play) accept(_ *Service, a Answer) Answer    { return a }

// Peek answers as Play would, but reserves nothing, recalls nothing, and is no demand.
func (s *Service) Peek(ctx context.Context, v Viewer, wait time.Duration) (Grant, error) {
	answer := ask(ctx, s, peek{v}, first)
	keepWaiting(ctx, s, peek{v}, &answer, wait)
	return answer.outcome(v.Title)
}

type peek struct{ Viewer }

func (r peek) decide(s *Service, a attempt) Answer { return s.startStream(r.wants(a, true), nil) }
func (r peek) message(a attempt) Message           { return Message{Viewer: r.Viewer, Again: a, Peek: true} }
func (peek) accept(_ *Service, a Answer) Answer    { return a }
