package replicator

import (
	"slices"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

// recallShare is the part of the disks that recalls may hold against better titles: one in so many bytes.
const recallShare = 10

// recall brings a title that a viewer waits for onto a disk.
func (r *round) recall(t *cluster.Title) {
	arrives := func(m cluster.Move) bool { return m.Op == cluster.Copy && !r.budget(m.Source).IsArchive() }
	switch {
	case !t.Awaited || slices.ContainsFunc(t.Moves, arrives):
	case t.ViewerWaits(r.fleet, r.Now):
		r.stall(t, cluster.ForViewer, r.addReplica(t, copyRequest{why: cluster.ForViewer, evicts: rankWatched}))
	case t.WaitExpired(r.Now):
		r.plan.Expired = append(r.plan.Expired, t.Name())
	}
}

// recallRoom is cheapestRoom for a recall. A recall may take the room of a better
// title only while recalls hold little against that title. Otherwise it queues
// behind them: it takes the room of a title that is no better, or waits for it.
func (r *round) recallRoom(t *cluster.Title, d copyRequest, candidates []*sourceBudget) room {
	best, own := r.cheapestRoom(t, d, candidates), r.Worth(t, "")
	if best.dearest.rank >= rankWanted && best.dearest.worth > own && !r.recallsMayHold(t, own, best.dearest.worth, candidates) {
		withViewer := own + r.ViewerWorth(t)
		d.spares = func(v victim, _ *sourceBudget) bool {
			return v.rank == rankWanted && v.worth > own || v.rank == rankWatched && v.worth > withViewer
		}
		if best = r.cheapestRoom(t, d, candidates); best.disk == nil {
			return room{dearest: victim{rank: rankHeld}}
		}
	}
	if best.dearest.rank == rankWatched && r.queueBehindRetirement(t, candidates) {
		return room{dearest: victim{rank: rankStillWatched}}
	}
	if best.disk != nil && best.dearest.rank <= d.evicts {
		r.recalled += t.Size
	}
	return best
}

// queueBehindRetirement reports whether replicas are retiring already that will make
// room for a recall. To retire another watched one would be no quicker, and a
// recall that did so at every round would soon have retired them all.
func (r *round) queueBehindRetirement(t *cluster.Title, candidates []*sourceBudget) bool {
	var retiring units.Bytes
	for _, s := range candidates {
		retiring += s.usage.Retiring
	}
	return retiring >= t.Size
}

// recallsMayHold reports whether a recall stays within recallShare if it displaces
// a copy of some worth. The first always does. Held against that copy are the
// better ones that have been retired to make room, and the lesser ones that are on
// their way to a viewer. In a large fleet the candidates stand for all disks.
func (r *round) recallsMayHold(t *cluster.Title, own, displaced float64, candidates []*sourceBudget) bool {
	if len(r.open) <= sampleSize {
		candidates = r.openBudgets()
	}
	held, storage, withViewer := r.recalled, units.Bytes(0), own+r.ViewerWorth(t)
	for _, s := range candidates {
		storage += s.Storage
		queue := r.queue(s)
		for _, list := range [][]victim{queue.sorted, queue.rest} {
			for _, v := range list {
				if r.holdsAgainst(v, s, withViewer, displaced) {
					held += v.title.Size
				}
			}
		}
	}
	return held == 0 || held+t.Size <= storage/recallShare
}

func (r *round) holdsAgainst(v victim, s *sourceBudget, withViewer, displaced float64) bool {
	switch t := v.title; {
	case v.rank == rankStillWatched:
		return v.worth > withViewer && t.Move(s.ID).Reason == cluster.ForRoom
	case v.worth >= displaced || v.rank <= rankLeaving:
		return false
	case t.Move(s.ID).Op == cluster.Copy:
		return t.Move(s.ID).Reason == cluster.ForViewer
	default:
		return t.Held(r.Now)
	}
}
