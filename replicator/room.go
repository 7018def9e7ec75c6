package replicator

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// patience is how long a retiring replica is expected to free its space.
// After that its viewers may stay for hours, so others are retired too.
const patience = 10 * time.Second

// rank orders the replicas on a disk by how readily they give way.
type rank int

const (
	rankSpare    rank = iota // erased at once
	rankLeaving              // just retired, and spare in a moment
	rankUnwanted             // active, but of no kind any more
	rankExtra
	rankNeeded
	rankLingering // retiring, but still watched
	rankHeld      // kept for a viewer who is on the way back
	rankArchiving // may go once it is on tape
	rankKept
)

// stock is what a disk holds, in the order in which it would give way.
type stock struct{ victims []victim }

type victim struct {
	title *Title
	rank  rank
	worth float64
}

func (r *round) rank(t *Title, s *site) rank {
	replica, kind := t.Replica(s.ID), t.Want(s.ID)
	switch {
	case replica.Class == Absent:
		if t.Move(s.ID).Op == Copy && r.fleet.tape && len(r.tapes) > 0 {
			return rankArchiving
		}
		return rankKept
	case replica.Class == Spare && t.Copies(r.fleet) >= t.MinCopies:
		return rankSpare
	case replica.Class == Spare:
		return rankKept
	case replica.Class == Retiring && r.Now.Before(t.Move(s.ID).Started.Add(patience)):
		return rankLeaving
	case replica.Class == Retiring:
		return rankLingering
	case kind == Pinned:
		return rankKept
	case !r.canGiveUp(t, s):
		if r.archiving(t) {
			return rankArchiving
		}
		if r.Now.Before(t.HoldUntil) && t.dispensable(r.fleet, s.ID) {
			return rankHeld
		}
		return rankKept
	case kind == Extra:
		return rankExtra
	case kind == Needed || r.awaitsReplica(t): // it stands in for one that is to come
		return rankNeeded
	}
	return rankUnwanted
}

// victims lists a disk's replicas by rank and worth, as they were when first asked for.
func (r *round) victims(s *site) []victim {
	if s.stock == nil {
		s.stock = &stock{}
		for t := range r.cluster.HeldBy(s.ID) {
			t = r.current(t)
			if rank := r.rank(t, s); rank != rankKept {
				s.stock.victims = append(s.stock.victims, victim{t, rank, r.Worth(t)})
			}
		}
		slices.SortFunc(s.stock.victims, func(a, b victim) int {
			return cmp.Or(cmp.Compare(a.rank, b.rank), cmp.Compare(a.worth, b.worth), strings.Compare(a.title.ID, b.title.ID))
		})
	}
	return s.stock.victims
}

// toll returns the replicas that must go for a title to fit on a disk. The
// last is the dearest. ok is false if all that could go would not be enough.
func (r *round) toll(t *Title, s *site) (victims []victim, ok bool) {
	short := t.Size - s.free()
	if short <= 0 {
		return nil, true
	}
	for _, v := range r.victims(s) {
		if now := r.current(v.title); now != v.title {
			// A step of this round has touched the title since.
			if v.title, v.rank = now, r.rank(now, s); v.rank == rankKept {
				continue
			}
		}
		victims = append(victims, v)
		if short -= v.title.Size; short <= 0 {
			slices.SortStableFunc(victims, func(a, b victim) int { return cmp.Compare(a.rank, b.rank) })
			return victims, true
		}
	}
	return nil, false
}

// makeRoom returns the best candidate on which the title fits now, erasing
// spare replicas for it. Failing that, it retires the cheapest replicas that
// the demand may displace, and says what the copy waits for.
func (r *round) makeRoom(t *Title, d demand, candidates []*site) (*site, Cause) {
	var best *site
	var bestToll []victim
	dearest := victim{rank: rankKept}
	for _, s := range candidates {
		if best != nil && dearest.rank <= d.evicts && d.newZone(best) && !d.newZone(s) {
			break
		}
		toll, ok := r.toll(t, s)
		if !ok {
			continue
		}
		if len(toll) == 0 {
			return s, ""
		}
		if last := toll[len(toll)-1]; last.rank < dearest.rank || last.rank == dearest.rank && last.worth < dearest.worth {
			best, bestToll, dearest = s, toll, last
		}
		if dearest.rank == rankSpare {
			break
		}
	}
	switch {
	case dearest.rank == rankSpare:
		for _, v := range bestToll {
			r.start(v.title, Move{Op: Erase, Source: best.ID, Reason: ForRoom}, "")
		}
		return best, ""
	case dearest.rank <= max(d.evicts, rankLeaving):
		for _, v := range bestToll {
			if v.rank > rankLeaving {
				r.start(v.title, Move{Op: Retire, Source: best.ID, Reason: ForRoom}, "")
			}
		}
		best.promised += t.Size
		return nil, AwaitingRoom
	case best == nil || d.evicts < rankNeeded:
		return nil, NoRoom
	case dearest.rank == rankArchiving:
		return nil, AwaitingTape
	}
	return nil, AwaitingRoom
}
