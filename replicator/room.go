package replicator

import (
	"slices"

	"example.com/vodplane/internal/cluster"
)

// room is a place for a copy, with the replicas that must go for it.
type room struct {
	disk    *sourceBudget // nil if there is none
	victims []victim
	dearest victim
}

// cheapestRoom returns the first candidate on which a title fits now, or else
// the one whose dearest victim is cheapest.
func (r *round) cheapestRoom(t *cluster.Title, d copyRequest, candidates []*sourceBudget) room {
	best, lowest := room{dearest: victim{rank: rankKept}}, 0.0
	for _, s := range candidates {
		if best.disk != nil && best.dearest.rank <= d.evicts && d.separation(best.disk) > d.separation(s) {
			break
		}
		set, ok := r.evictionSet(t, d, s)
		if !ok {
			continue
		}
		if len(set) == 0 {
			return room{disk: s}
		}
		last := set[len(set)-1]
		cost := last.worth
		if d.why == cluster.ForViewer {
			cost /= r.bandwidthLeft(s) // the room serves nobody until the copy is whole
		}
		if last.rank < best.dearest.rank || last.rank == best.dearest.rank && cost < lowest {
			best, lowest = room{s, set, last}, cost
		}
		if best.dearest.rank == rankSpare {
			break
		}
	}
	return best
}

// assuredShare is the part of its bandwidth that a full source still gives to copies.
const assuredShare = 0.05

// bandwidthLeft returns the part of a disk's bandwidth that one more copy would get:
// what its streams leave, shared with the copies in flight.
func (r *round) bandwidthLeft(s *sourceBudget) float64 {
	copies := 1
	for lane, n := range s.copies {
		if lane != int(laneExtra) {
			copies += n
		}
	}
	return max(1-r.Load(s.ID), assuredShare) / float64(copies)
}

// makeRoom returns the best candidate on which the title fits now, erasing
// spare replicas for it. Failing that, it retires the cheapest replicas that
// the request may displace, and returns their disk, if there are any, with what
// the copy waits for.
func (r *round) makeRoom(t *cluster.Title, d copyRequest, candidates []*sourceBudget) (*sourceBudget, cluster.Cause) {
	if d.held.Zones == 0 { // a disk that need retire nothing goes first, which mostly ends the search
		if i := slices.IndexFunc(candidates, func(s *sourceBudget) bool { return s.room() >= t.Size }); i > 0 {
			candidates = slices.Concat(candidates[i:i+1], candidates[:i], candidates[i+1:])
		}
	}
	find := r.cheapestRoom
	if d.why == cluster.ForViewer {
		find = r.recallRoom
	}
	best := find(t, d, candidates)
	switch dearest := best.dearest; {
	case dearest.rank == rankSpare:
		for _, v := range best.victims {
			if erase := (cluster.Move{Op: cluster.Erase, Source: best.disk.ID, Reason: cluster.ForRoom}); d.passes {
				r.lend(v.title, erase)
			} else {
				r.start(v.title, erase, "")
			}
		}
		return best.disk, ""
	case (dearest.rank == rankWanted || dearest.rank == rankWatched) && !dearest.extra && t.Stage == cluster.Ingesting &&
		slices.ContainsFunc(candidates, func(s *sourceBudget) bool { return r.archivingFrees(t, s) }):
		return nil, cluster.AwaitingArchive // an ingest can wait, so that no viewer need
	case dearest.rank <= max(d.evicts, rankLeaving):
		for _, v := range best.victims {
			if v.rank > rankLeaving {
				r.start(v.title, cluster.Move{Op: cluster.Retire, Source: best.disk.ID, Reason: cluster.ForRoom}, "")
			}
		}
		best.disk.promised += t.Size
		return best.disk, cluster.AwaitingRoom
	case dearest.rank == rankKept || d.evicts < rankWanted || d.spares != nil:
		return nil, cluster.NoRoom
	case dearest.rank == rankArchiving:
		return nil, cluster.AwaitingArchive
	}
	return nil, cluster.AwaitingRoom
}
