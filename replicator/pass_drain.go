package replicator

import (
	"slices"

	"example.com/vodplane/internal/cluster"
)

// drain replaces, then retires, then erases the replicas on draining sources.
func (r *round) drain(t *cluster.Title) {
	for _, replica := range t.Replicas {
		s := r.budget(replica.Source)
		switch {
		case s.Mode != cluster.Draining || replica.Class == cluster.Retiring:
		case !r.reachMinimum(r.current(t), cluster.ForDrain):
			return
		case replica.Class == cluster.Spare:
			r.start(t, cluster.Move{Op: cluster.Erase, Source: s.ID, Reason: cluster.ForDrain}, "")
		case r.replaced(r.current(t), s):
			r.start(t, cluster.Move{Op: cluster.Retire, Source: s.ID, Reason: cluster.ForDrain}, "")
		}
	}
}

// replaced reports whether viewers can do without a draining source's replica,
// and orders its replacement if they cannot.
func (r *round) replaced(t *cluster.Title, s *sourceBudget) bool {
	if kind := t.Want(s.ID); kind == cluster.Needed || kind == cluster.Pinned {
		cause := r.addReplica(t, copyRequest{why: cluster.ForDrain, replaces: s.ID, evicts: rankWatched, spares: r.better(t, s.ID)})
		if cause != cluster.NoDestination || !t.OnDisk(r.fleet, s.ID) { // else every other disk holds it
			r.stall(t, cluster.ForDrain, cause)
			return false
		}
	}
	return !slices.ContainsFunc(t.Moves, func(m cluster.Move) bool {
		return m.Reason == cluster.ForDrain && (m.Op == cluster.Copy || m.Op == cluster.Reclaim)
	})
}
