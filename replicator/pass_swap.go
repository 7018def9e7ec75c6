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
	for _, v := range r.byWorth(s) {
		if short > 0 && r.mayLend(v, s) {
			lenders, short = append(lenders, v.title), short-v.title.Size
		}
	}
	if short > 0 {
		return false
	}
	for _, lender := range lenders {
		r.lend(lender, cluster.Move{Op: cluster.Retire, Source: s.ID, Reason: cluster.ForRoom})
	}
	return true
}

// lend starts a move that gives a replica up, but keeps its place in the target.
func (r *round) lend(t *cluster.Title, move cluster.Move) {
	if kind := r.current(t).Want(move.Source); r.start(t, move, "") && kind != "" {
		r.plan.Loans = append(r.plan.Loans, cluster.Loan{Title: t.Key, Want: cluster.Want{Source: move.Source, Kind: kind}})
	}
}

// mayLend reports whether a copy can be away for a while. A title's last may be only if
// it is unlikely to be asked for meanwhile: its recall would push out another title,
// whose recall would push out a third, and on full disks that can go on for days.
func (r *round) mayLend(v victim, s *sourceBudget) bool {
	const unlikely = 0.01                                   // of one viewer in a running time
	if v.title.Want(s.ID) != "" && r.hasUnwanted(v.title) { // it would then be moving, and the first to take its room back
		return false
	}
	return v.title.OnDisk(r.fleet, s.ID) || v.rank < rankWatched && v.worth <= unlikely*r.ViewerWorth(v.title)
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
