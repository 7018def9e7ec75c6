package replicator

import (
	"cmp"
	"container/heap"
	"iter"
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
)

// retirementTimeout is how long a retirement or an erasure is expected to take. After
// that the replica's viewers may stay for hours, so room is sought elsewhere.
const retirementTimeout = 10 * time.Second

// rank orders the replicas on a disk by how readily they give way.
type rank int

const (
	rankSpare    rank = iota // erased at once
	rankLeaving              // just retired, and spare in a moment
	rankUnwanted             // active, but of no kind any more
	rankExtra
	rankNeeded
	rankStillWatched // retiring, but still watched
	rankHeld         // kept for a viewer who is on the way back
	rankArchiving    // may go once it is in an archive
	rankKept
)

// evictionQueue is what a disk holds, in the order in which it would give way.
type evictionQueue struct {
	sorted []victim
	rest   victimHeap
}

type victim struct {
	title *cluster.Title
	rank  rank
	worth float64
}

func (r *round) rank(t *cluster.Title, s *sourceBudget) rank {
	replica, kind := t.Replica(s.ID), t.Want(s.ID)
	switch {
	case replica.Class == cluster.Absent:
		if t.Move(s.ID).Op == cluster.Copy && len(r.fleet.OpenArchives) > 0 {
			return rankArchiving
		}
		return rankKept
	case replica.Class == cluster.Spare && t.Copies(r.fleet) >= t.MinCopies:
		return rankSpare
	case replica.Class == cluster.Spare:
		return rankKept
	case replica.Class == cluster.Retiring && r.Now.Before(t.Move(s.ID).Started.Add(retirementTimeout)):
		return rankLeaving
	case replica.Class == cluster.Retiring:
		return rankStillWatched
	case kind == cluster.Pinned:
		return rankKept
	case !r.canGiveUp(t, s):
		if r.archiving(t) {
			return rankArchiving
		}
		if t.Held(r.Now) && t.CanLose(r.fleet, s.ID) {
			return rankHeld
		}
		return rankKept
	case kind == cluster.Needed:
		return rankNeeded
	// One that stands in for a replica to come must give way to a needed copy, or
	// two titles that swap full disks would wait for each other for ever.
	case kind == cluster.Extra || r.awaitsReplica(t):
		return rankExtra
	}
	return rankUnwanted
}

// victims yields a disk's replicas by rank and worth, as they were when first
// asked for. Few of them are ever needed, so they are ranked and sorted lazily.
func (r *round) victims(s *sourceBudget) iter.Seq[victim] {
	if s.evictionQueue == nil {
		s.evictionQueue = &evictionQueue{rest: make(victimHeap, 0, s.usage.Replicas+s.usage.Moves)}
		for t := range r.view.HeldBy(s.ID) {
			t = r.current(t)
			if rank := r.leastRank(t, s); rank != rankKept {
				s.evictionQueue.rest = append(s.evictionQueue.rest, victim{t, rank, r.Worth(t)})
			}
		}
		heap.Init(&s.evictionQueue.rest)
	}
	return func(yield func(victim) bool) {
		for i := 0; i < len(s.evictionQueue.sorted) || r.sortOne(s); i++ {
			if !yield(s.evictionQueue.sorted[i]) {
				return
			}
		}
	}
}

// leastRank is a bound on rank that is quick for the commonest replicas.
func (r *round) leastRank(t *cluster.Title, s *sourceBudget) rank {
	if t.Want(s.ID) == cluster.Needed && t.Replica(s.ID).Class == cluster.Active {
		return rankNeeded
	}
	return r.rank(t, s)
}

// sortOne moves the next victim from the heap to the list, if there is one.
func (r *round) sortOne(s *sourceBudget) bool {
	for rest := &s.evictionQueue.rest; len(*rest) > 0; heap.Fix(rest, 0) {
		first := &(*rest)[0]
		if first.rank == rankKept {
			break
		}
		rank := r.rank(first.title, s)
		if rank <= first.rank {
			s.evictionQueue.sorted = append(s.evictionQueue.sorted, *first)
			heap.Pop(rest)
			return true
		}
		first.rank = rank
	}
	return false
}

type victimHeap []victim

func (h victimHeap) Len() int      { return len(h) }
func (h victimHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h victimHeap) Less(i, j int) bool {
	switch a, b := &h[i], &h[j]; {
	case a.rank != b.rank:
		return a.rank < b.rank
	case a.worth != b.worth:
		return a.worth < b.worth
	default:
		return a.title.ID < b.title.ID
	}
}
func (h *victimHeap) Push(v any) { *h = append(*h, v.(victim)) }
func (h *victimHeap) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}

// evictionSet returns the replicas that must go for a title to fit on a disk. The
// last is the dearest. ok is false if all that could go would not be enough.
func (r *round) evictionSet(t *cluster.Title, s *sourceBudget) (victims []victim, ok bool) {
	short := t.Size - s.free()
	if short <= 0 {
		return nil, true
	}
	for v := range r.victims(s) {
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

// archivingFrees reports whether a title will fit on a disk, with no needed copy
// given up, once the titles on their way to an archive have got there.
func (r *round) archivingFrees(t *cluster.Title, s *sourceBudget) bool {
	if len(r.fleet.OpenArchives) == 0 {
		return false
	}
	short := t.Size - s.free()
	for held := range r.view.HeldBy(s.ID) {
		held = r.current(held)
		if rank := r.leastRank(held, s); rank < rankNeeded || rank == rankArchiving && held.Want(s.ID) != cluster.Needed {
			short -= held.Size
		}
	}
	return short <= 0
}

// makeRoom returns the best candidate on which the title fits now, erasing
// spare replicas for it. Failing that, it retires the cheapest replicas that
// the demand may displace, and returns their disk, if there are any, with what
// the copy waits for.
func (r *round) makeRoom(t *cluster.Title, d copyRequest, candidates []*sourceBudget) (*sourceBudget, cluster.Cause) {
	if d.held.Zones == 0 { // a disk that need retire nothing goes first, which mostly ends the search
		if i := slices.IndexFunc(candidates, func(s *sourceBudget) bool { return s.room() >= t.Size }); i > 0 {
			candidates = slices.Concat(candidates[i:i+1], candidates[:i], candidates[i+1:])
		}
	}
	var best *sourceBudget
	var bestSet []victim
	dearest := victim{rank: rankKept}
	for _, s := range candidates {
		if best != nil && dearest.rank <= d.evicts && d.separation(best) > d.separation(s) {
			break
		}
		set, ok := r.evictionSet(t, s)
		if !ok {
			continue
		}
		if len(set) == 0 {
			return s, ""
		}
		if last := set[len(set)-1]; last.rank < dearest.rank || last.rank == dearest.rank && last.worth < dearest.worth {
			best, bestSet, dearest = s, set, last
		}
		if dearest.rank == rankSpare {
			break
		}
	}
	switch {
	case dearest.rank == rankSpare:
		for _, v := range bestSet {
			r.start(v.title, cluster.Move{Op: cluster.Erase, Source: best.ID, Reason: cluster.ForRoom}, "")
		}
		return best, ""
	case dearest.rank == rankNeeded && t.Stage == cluster.Ingesting && slices.ContainsFunc(candidates, func(s *sourceBudget) bool { return r.archivingFrees(t, s) }):
		return nil, cluster.AwaitingArchive // an ingest can wait, so that no viewer need
	case dearest.rank <= max(d.evicts, rankLeaving):
		for _, v := range bestSet {
			if v.rank > rankLeaving {
				r.start(v.title, cluster.Move{Op: cluster.Retire, Source: best.ID, Reason: cluster.ForRoom}, "")
			}
		}
		best.promised += t.Size
		return best, cluster.AwaitingRoom
	case best == nil || d.evicts < rankNeeded:
		return nil, cluster.NoRoom
	case dearest.rank == rankArchiving:
		return nil, cluster.AwaitingArchive
	}
	return nil, cluster.AwaitingRoom
}
