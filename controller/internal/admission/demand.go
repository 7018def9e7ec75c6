package admission

import (
	"slices"
	"time"

	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
)

// demandOf returns the demand that one viewer stands for. An old version has none.
func (e *titleEntry) demandOf(result ResultCode, missed bool, now time.Time) (demand viewership.Demand) {
	if e.title.Stage == cluster.Superseded {
		return demand
	}
	if demand.Requests = 1; missed {
		demand.Missed = 1
	}
	if (missed || result == Saturated) && slices.ContainsFunc(e.holders, func(h holder) bool { return !h.source.IsArchive() && h.tier(now) < tierLastKnown }) {
		demand.Saturated = 1
	}
	return demand
}

// count tells the tally what came of a request. A transition counts only with
// an admission, so that a viewer who is refused and asks again takes one step.
func (l *Ledger) count(entry *titleEntry, r *Request, d *Decision, now time.Time) {
	var visit viewership.Visit
	if r.IsDemand() {
		visit.Demand = entry.demandOf(d.Result, d.Missed, now)
	}
	if d.Result == Admitted {
		if visit.After = r.After; !r.Unreserved {
			visit.Source, visit.Stay = d.Source.ID, entry.title.Duration
		}
	}
	l.note(entry, &visit, now)
}

// note passes a visit on with the titles' own ids, which keep no request in memory.
func (l *Ledger) note(entry *titleEntry, visit *viewership.Visit, now time.Time) {
	if from := l.titles[visit.After]; from != nil {
		visit.After = from.Key
	} else {
		visit.After = ""
	}
	l.config.Viewers.Note(entry.title.Key, visit, now)
}
