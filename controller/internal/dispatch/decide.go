package dispatch

import (
	"context"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/auth/ticket"
)

const (
	// reportTime is allowed for the messages that start a recall and record its end.
	reportTime = 250 * time.Millisecond
	// pauseTime is what a ticket allows for pauses and clock skew, beyond twice the running time.
	pauseTime = 24 * time.Hour
)

// Decide answers each viewer from this controller's own ledger.
func (d *Dispatcher) Decide(ctx context.Context, viewers []Request) []Answer {
	answers := make([]Answer, len(viewers))
	for i, viewer := range viewers {
		answers[i] = d.decide(viewer)
	}
	d.confirmUnknown(ctx, answers)
	return answers
}

// confirmUnknown lets only a leader say that there is no such title, as no other can be sure.
func (d *Dispatcher) confirmUnknown(ctx context.Context, answers []Answer) {
	unknown := func(a Answer) bool { return a.Result == admission.Unknown && a.Gone == "" }
	if !slices.ContainsFunc(answers, unknown) || d.Node.Confirm(ctx) == nil {
		return
	}
	for i := range answers {
		if unknown(answers[i]) {
			answers[i].Result = admission.Unavailable
		}
	}
}

func (d *Dispatcher) decide(r Request) Answer {
	now := time.Now()
	watched := r.stream()
	if watched != nil {
		if gone := d.gone(watched, d.Store.Title(r.Title)); gone != "" {
			return gone.answer()
		}
	}
	if r.Bounced != nil {
		r.Viewer = r.Bounced.Stream.Viewer()
		if grant, ok := d.successor(r.Bounced, now); ok {
			return Answer{Grant: grant}
		}
		d.Ledger.Release(r.Bounced.Stream)
		if !r.Again { // one who has waited since may find the title back on that very source
			r.Again, r.Avoid = true, r.Bounced.Source
		}
	}
	decision := d.Ledger.Admit(r.Request, now)
	if watched != nil { // the title may have been replaced meanwhile
		if gone := d.gone(watched, decision.Title); gone != "" {
			d.Ledger.Release(decision.Stream)
			return gone.answer()
		}
	}
	if !r.Peek && !r.Again {
		d.History.Note(r.Title, decision.Result, now)
	}
	switch decision.Result {
	case admission.Admitted:
		return d.grant(r, decision, now)
	case admission.Staging:
		wait := (decision.Wait + reportTime).Truncate(time.Second) + time.Second // as Retry-After has it
		if !r.Peek {
			d.Mover.Await(r.Title, now.Add(wait))
		}
		return Answer{Result: admission.Staging, RetryAfter: wait}
	case admission.Saturated:
		if r.Peek {
			break
		}
		if wait := d.CopyOnDemand(decision.Title); wait > 0 {
			return Answer{Result: admission.Staging, RetryAfter: wait}
		}
	}
	return Answer{Result: decision.Result}
}

func (d *Dispatcher) grant(r Request, decision admission.Decision, now time.Time) Answer {
	title, source := decision.Title, decision.Source
	t := ticket.Ticket{
		Purpose: ticket.Play, Title: title.ID, Source: source.ID, Content: ticket.ContentOf(title.Digest),
		Stream: decision.Stream, Expires: now.Add(2*title.Duration + pauseTime),
		BitRate: title.BitRate, Memory: decision.Need.Memory, CPU: decision.Need.CPU,
	}
	if r.Bounced != nil {
		t.Bounces, t.Expires = r.Bounced.Bounces+1, r.Bounced.Expires
	}
	grant := Grant{t.Stream, source.ID, source.URL, title.Entry, d.Store.Live().Keyring.Sign(&t, decision.Key)}
	if r.Bounced != nil && !r.Peek {
		d.successors.put(r.Bounced.Stream, grant, now)
	}
	if !r.Peek && title.Held(now) {
		d.Mover.Returned(title.ID)
	}
	if decision.Reclaim {
		d.Mover.Reclaim(title.ID, source.ID)
	}
	return Answer{Grant: grant}
}
