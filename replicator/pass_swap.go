package replicator

import (
	"cmp"
	"slices"

	"example.com/vodplane/internal/cluster"
)

// A title moves when its target lacks a disk that holds it and names one that
// does not. Its old replica stands in until the new one exists, so titles that
// swap full disks would wait for each other for ever. One copy then lends its room.

// progress says whether room will come free on a disk with no help.
type progress int

const (
	progressUnknown progress = iota
	progressNone             // or it is being worked out
	progressComing
)

// moves reports whether a title has a replica that stands in for one to come.
func (r *round) moves(t *cluster.Title) bool {
	return r.awaitsReplica(t) && r.hasUnwanted(t)
}

func (r *round) hasUnwanted(t *cluster.Title) bool {
	return slices.ContainsFunc(t.Replicas, func(replica cluster.Replica) bool { return r.unwanted(t, replica) })
}

// breakCycles sees to it that room comes free on each disk that a moving title waits for.
func (r *round) breakCycles(t *cluster.Title) {
	for _, w := range t.Target {
		if s := r.budget(w.Source); len(s.arrivals) > 0 {
			r.frees(s)
		}
	}
}

// frees reports whether the titles that move to a disk will get on. It follows
// what they wait for, and borrows room where that leads back to where it began.
func (r *round) frees(s *sourceBudget) bool {
	if len(s.arrivals) == 0 {
		return true
	}
	if s.progress != progressUnknown {
		return s.progress == progressComing
	}
	s.progress = progressNone
	fitsSoon := func(t *cluster.Title) bool { return s.room()+s.usage.Retiring+s.deferred >= t.Size }
	leaves := func(t *cluster.Title) bool {
		t = r.current(t)
		return !slices.ContainsFunc(t.Target, func(w cluster.Want) bool {
			to := r.budget(w.Source)
			return r.lacks(t, to) && !r.frees(to)
		})
	}
	if slices.ContainsFunc(s.arrivals, fitsSoon) || slices.ContainsFunc(s.standIns, leaves) ||
		slices.ContainsFunc(s.arrivals, func(t *cluster.Title) bool { return r.borrow(t, s) }) {
		s.progress = progressComing
	}
	return s.progress == progressComing
}

// borrow retires the least worthy copies that make room for a title, and
// reports whether there are any. Those that the target has there stay in it.
func (r *round) borrow(t *cluster.Title, s *sourceBudget) bool {
	var lenders []*cluster.Title
	short := t.Size - s.room() - s.usage.Retiring
	var last []victim // their viewers would go on coming, so they lend last
	consider := func(v victim) {
		if short > 0 {
			lenders, short = append(lenders, v.title), short-v.title.Size
		}
	}
	for _, v := range r.byWorth(s) {
		switch {
		case v.title.Want(s.ID) != "" && r.hasUnwanted(v.title): // it would then be moving, and the first to take its room back
		case v.rank == rankWatched && !v.title.OnDisk(r.fleet, s.ID):
			last = append(last, v)
		default:
			consider(v)
		}
	}
	for _, v := range last {
		consider(v)
	}
	if short > 0 {
		return false
	}
	for _, lender := range lenders {
		kind := lender.Want(s.ID)
		if r.start(lender, cluster.Move{Op: cluster.Retire, Source: s.ID, Reason: cluster.ForRoom}, "") && kind != "" {
			r.plan.Loans = append(r.plan.Loans, cluster.Loan{Title: lender.ID, Want: cluster.Want{Source: s.ID, Kind: kind}})
		}
	}
	return true
}

// byWorth returns the active replicas that a disk could give up, the least worthy first.
func (r *round) byWorth(s *sourceBudget) (active []victim) {
	for v := range r.victims(s) {
		if v = r.refresh(v, s); v.rank > rankLeaving && v.rank <= rankWatched {
			active = append(active, v)
		}
	}
	slices.SortStableFunc(active, func(a, b victim) int { return cmp.Compare(a.worth, b.worth) })
	return active
}
