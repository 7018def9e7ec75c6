package playback

import (
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/internal/auth/ticket"
)

// choose has the ledger pick a source, and sets going what its decision calls
// for. A viewer who is watching by a ticket gets that ticket's version or none.
// Unless the viewer is admitted, the answer is the refusal.
func (s *Service) choose(want admission.Request, watching *ticket.Ticket, now time.Time) (d admission.Decision, refusal Answer, admitted bool) {
	if watching != nil {
		version := s.watched(watching)
		if gone := s.gone(watching, version); gone != "" {
			return d, gone.answer(), false
		}
		if version != nil && !version.Visible() {
			want.Superseded = version.Key
		}
	}
	switch d = s.Ledger.Admit(want, now); {
	case d.Result == admission.Deferred:
		return d, Answer{Result: admission.Deferred}, false
	case d.Result == admission.Unknown && want.Superseded != "":
		return d, titleReplaced.answer(), false
	case watching != nil: // the title may have been replaced meanwhile
		if gone := s.gone(watching, d.Title); gone != "" {
			s.Ledger.Release(d.Stream, now)
			return d, gone.answer(), false
		}
	}
	if want.IsDemand() {
		s.History.Note(want.Title, d.Result, now)
		if d.Missed {
			s.History.NoteMiss(now)
		}
	}
	if d.Result != admission.Admitted {
		return d, s.refuse(&want, &d, now), false
	}
	if !want.Peek && d.Title.Visible() && d.Title.Held(now) {
		s.Recalls.Returned(d.Title.Key)
	}
	if d.Reclaim {
		s.Reclaim(d.Title.Key, d.Source.ID)
	}
	return d, Answer{}, true
}

// refuse starts the recall or the copy that would serve a viewer, and says when to come back.
func (s *Service) refuse(want *admission.Request, d *admission.Decision, now time.Time) Answer {
	switch {
	case d.Result == admission.Staging:
		wait := recall.RetryAfter(d.Wait)
		if !want.Peek {
			s.Recalls.Await(want.Title, now.Add(wait))
		}
		return Answer{Result: admission.Staging, RetryAfter: wait}
	case d.Result == admission.TooMany && d.Wait > 0: // a controller of level 1 knows this result, and no other that would do
		return Answer{Result: admission.TooMany, RetryAfter: recall.RetryAfter(d.Wait)}
	case d.Result == admission.Saturated && !want.Peek && !want.Unreserved && want.Superseded == "":
		if wait := s.CopyOnDemand(d.Title); wait > 0 {
			return Answer{Result: admission.Staging, RetryAfter: wait}
		}
	}
	return Answer{Result: d.Result}
}
