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

// rank orders the replicas on a disk by how soon they can give way. Within a
// rank, the order is that of PlanOptions.Worth.
type rank int

const (
	rankSpare        rank = iota // erased at once
	rankLeaving                  // just retired, and spare in a moment
	rankUnwanted                 // active, but the target is met without it
	rankWanted                   // in the target, or standing in for a replica to come
	rankWatched                  // likewise, but its viewers must finish first
	rankStillWatched             // retiring, but still watched
	rankHeld                     // kept for a viewer who is on the way back
	rankArchiving                // may go once it is in an archive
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
	extra bool // which goes first at equal worth
}

func (r *round) rank(t *cluster.Title, s *sourceBudget) rank {
	replica, kind := t.Replica(s.ID), t.Want(s.ID)
	switch {
	case replica.Class == cluster.Absent:
		if t.Move(s.ID).Op == cluster.Copy && len(r.fleet.OpenArchives) > 0 {
			return rankArchiving
		}
		return rankKept
	case t.Stage == cluster.Superseded && r.keptForSuccessor(t, replica):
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
	case r.Watched(t.Key, s.ID):
		return rankWatched
	case kind != "" && kind != cluster.Minimum || r.awaitsReplica(t):
		return rankWanted
	}
	return rankUnwanted
}

// queue returns a disk's eviction queue, as it was when first asked for.
func (r *round) queue(s *sourceBudget) *evictionQueue {
	if s.evictionQueue == nil {
		s.evictionQueue = &evictionQueue{rest: make(victimHeap, 0, s.usage.Replicas+s.usage.Moves)}
		for t := range r.view.HeldBy(s.ID) {
			t = r.current(t)
			if rank := r.leastRank(t, s); rank != rankKept {
				s.evictionQueue.rest = append(s.evictionQueue.rest, victim{t, rank, r.Worth(t, s.ID), t.Want(s.ID) != cluster.Needed})
			}
		}
		heap.Init(&s.evictionQueue.rest)
	}
	return s.evictionQueue
}

// victims yields a disk's replicas by rank and worth. Few of them are ever
// needed, so they are ranked and sorted lazily.
func (r *round) victims(s *sourceBudget) iter.Seq[victim] {
	queue := r.queue(s)
	return func(yield func(victim) bool) {
		for i := 0; i < len(queue.sorted) || r.sortOne(s); i++ {
			if !yield(queue.sorted[i]) {
				return
			}
		}
	}
}

// refresh brings a victim up to date if a step of this round has touched its title.
func (r *round) refresh(v victim, s *sourceBudget) victim {
	if now := r.current(v.title); now != v.title {
		v.title, v.rank, v.worth = now, r.rank(now, s), r.Worth(now, s.ID)
	}
	return v
}

// leastRank is a bound on rank that is quick for the commonest replicas.
func (r *round) leastRank(t *cluster.Title, s *sourceBudget) rank {
	if kind := t.Want(s.ID); (kind == cluster.Needed || kind == cluster.Extra) && t.Replica(s.ID).Class == cluster.Active {
		return rankWanted
	}
	return r.rank(t, s)
}

// better returns the copyRequest.spares that lets a title's copy on a source displace only lesser ones.
func (r *round) better(t *cluster.Title, source string) func(victim, *sourceBudget) bool {
	own := r.Worth(t, source)
	return func(v victim, _ *sourceBudget) bool {
		return (v.rank == rankWanted || v.rank == rankWatched) && (v.worth > own || v.worth == own && !v.extra)
	}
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
	case a.extra != b.extra:
		return a.extra
	default:
		return a.title.Key < b.title.Key
	}
}
func (h *victimHeap) Push(v any) { *h = append(*h, v.(victim)) }
func (h *victimHeap) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}

// evictionSet returns the replicas that must go for a title to fit on a disk. The
// last is the dearest. ok is false if all that could go would not be enough.
func (r *round) evictionSet(t *cluster.Title, d copyRequest, s *sourceBudget) (victims []victim, ok bool) {
	short := t.Size - s.free()
	if short <= 0 {
		return nil, true
	}
	for v := range r.victims(s) {
		if v = r.refresh(v, s); v.rank == rankKept || d.spares != nil && d.spares(v, s) {
			continue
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
		if held.Replica(s.ID).Class != cluster.Retiring && held.Want(s.ID) == cluster.Needed {
			continue
		}
		if rank := r.rank(held, s); rank <= rankWatched || rank == rankArchiving {
			short -= held.Size
		}
	}
	return short <= 0
}
