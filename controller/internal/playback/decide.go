package playback

import (
	"context"
	"math"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/internal/auth/ticket"
)

// pauseTime is what a ticket allows for pauses and clock skew, beyond twice the running time.
const pauseTime = 24 * time.Hour

// Decide answers each viewer from this controller's own ledger.
func (s *Service) Decide(ctx context.Context, viewers []Request) []Answer {
	answers := make([]Answer, len(viewers))
	for i, viewer := range viewers {
		answers[i] = s.decide(viewer)
	}
	s.confirmUnknown(ctx, answers)
	return answers
}

// confirmUnknown lets only a leader say that there is no such title, as no other can be sure.
func (s *Service) confirmUnknown(ctx context.Context, answers []Answer) {
	unknown := func(a Answer) bool { return a.Result == admission.Unknown && a.Gone == "" }
	if !slices.ContainsFunc(answers, unknown) || s.Node.Confirm(ctx) == nil {
		return
	}
	for i := range answers {
		if unknown(answers[i]) {
			answers[i].Result = admission.Unavailable
		}
	}
}

func (s *Service) decide(r Request) Answer {
	switch {
	case r.Media != nil:
		return s.decideMedia(r)
	case r.Moving && r.Bounced != nil:
		return s.decideMove(r)
	}
	return s.decideStream(r)
}

func (s *Service) decideStream(r Request) Answer {
	now := time.Now()
	watched := r.stream()
	if watched != nil {
		version := s.watched(watched)
		if gone := s.gone(watched, version); gone != "" {
			return gone.answer()
		}
		if version != nil && !version.Visible() {
			r.Superseded = version.ID
		}
	}
	if r.Bounced != nil {
		r.Viewer = r.Bounced.Stream.Viewer()
		if grant, ok := s.successor(r.Bounced, now); ok && !r.Moving {
			return Answer{Grant: grant}
		}
		s.Ledger.Release(r.Bounced.Stream)
		if !r.Again { // one who has waited since may find the title back on that very source
			r.Again, r.Avoid = true, r.Bounced.Source
		}
	}
	decision := s.Ledger.Admit(r.Request, now)
	if decision.Result == admission.Deferred {
		return Answer{Result: admission.Deferred}
	}
	if r.Superseded != "" && decision.Result == admission.Unknown {
		return titleReplaced.answer()
	}
	if watched != nil { // the title may have been replaced meanwhile
		if gone := s.gone(watched, decision.Title); gone != "" {
			s.Ledger.Release(decision.Stream)
			return gone.answer()
		}
	}
	if !r.Peek && !r.Again && !r.Uncounted {
		s.History.Note(r.Title, decision.Result, now)
		if decision.Missed {
			s.History.NoteMiss(now)
		}
	}
	switch decision.Result {
	case admission.Admitted:
		return s.grant(r, decision, now)
	case admission.Staging:
		wait := recall.RetryAfter(decision.Wait)
		if !r.Peek {
			s.Reconciler.Recalls.Await(r.Title, now.Add(wait))
		}
		return Answer{Result: admission.Staging, RetryAfter: wait}
	case admission.TooMany:
		if decision.Wait > 0 { // a controller of level 1 knows this result, and no other that would do
			return Answer{Result: admission.TooMany, RetryAfter: recall.RetryAfter(decision.Wait)}
		}
	case admission.Saturated:
		if r.Peek || r.Superseded != "" || r.Unreserved {
			break
		}
		if wait := s.CopyOnDemand(decision.Title); wait > 0 {
			return Answer{Result: admission.Staging, RetryAfter: wait}
		}
	}
	return Answer{Result: decision.Result}
}

func (s *Service) grant(r Request, decision admission.Decision, now time.Time) Answer {
	title, source := decision.Title, decision.Source
	t := ticket.Ticket{
		Purpose: ticket.Play, Title: title.Name(), Source: source.ID, Content: title.Content(),
		Stream: decision.Stream, Expires: now.Add(2*title.Duration + pauseTime),
		BitRate: title.BitRate, Memory: decision.Need.Memory, CPU: decision.Need.CPU,
	}
	if r.Bounced != nil {
		t.Bounces, t.Expires = min(r.Bounced.Bounces, math.MaxUint8-1)+1, r.Bounced.Expires
	}
	grant := Grant{Stream: t.Stream, Source: source.ID, Agent: source.URL, Entry: title.Entry}
	if r.Media != nil {
		t.Purpose, grant.Version = ticket.Copy, title.VersionID()
		if !r.Peek {
			s.Reconciler.MediaViewers.Note(title, now)
		}
	}
	grant.Ticket = s.Store.Live().Keyring.Sign(&t, decision.Key)
	if r.Bounced != nil && !r.Peek {
		s.successors.put(r.Bounced.Stream, grant, now)
	}
	if !r.Peek && title.Visible() && title.Held(now) {
		s.Reconciler.Recalls.Returned(title.ID)
	}
	if decision.Reclaim {
		s.Reconciler.Reclaim(title.ID, source.ID)
	}
	return Answer{Grant: grant, Missed: decision.Missed}
}
