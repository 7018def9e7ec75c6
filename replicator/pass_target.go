package replicator

import (
	"slices"

	"example.com/vodplane/internal/cluster"
)

// retire gives up the disk replicas that the target lacks, once it is met.
func (r *round) retire(t *cluster.Title) {
	if r.awaitsReplica(t) {
		return
	}
	for _, replica := range t.Replicas {
		s := r.budget(replica.Source)
		if replica.Class == cluster.Active && s.Open() && !s.IsArchive() && t.Want(s.ID) == "" && r.canGiveUp(r.current(t), s) {
			r.start(t, cluster.Move{Op: cluster.Retire, Source: s.ID, Reason: cluster.Unwanted}, "")
		}
	}
}

// awaitsReplica reports whether the target names an open source that lacks the title.
func (r *round) awaitsReplica(t *cluster.Title) bool {
	return slices.ContainsFunc(t.Target, func(w cluster.Want) bool {
		return r.budget(w.Source).Open() && t.Replica(w.Source).Class != cluster.Active
	})
}

// canGiveUp is stricter than the state machine: it does not lean on a draining
// source, nor take a title from a viewer who is on the way back.
func (r *round) canGiveUp(t *cluster.Title, s *sourceBudget) bool {
	held := t.Held(r.Now) && !t.OnDisk(r.fleet, s.ID)
	if held || !t.CanLose(r.fleet, s.ID) {
		return false
	}
	rest := *t
	rest.Replicas = cluster.Without(t.Replicas, s.ID)
	before, after := r.expectedCopies(t, false), r.expectedCopies(&rest, false)
	return after.Copies >= t.MinCopies && after.Shortfall(t, r.fleet).Within(before.Shortfall(t, r.fleet))
}

// copyToTarget returns the pass that makes the target's extra copies, or its others.
func (r *round) copyToTarget(why cluster.Reason) func(*cluster.Title) {
	return func(t *cluster.Title) {
		for _, w := range t.Target {
			s := r.budget(w.Source)
			if (w.Kind == cluster.Extra) != (why == cluster.ForExtra) || !s.Open() || t.Replica(s.ID).Class == cluster.Active || !t.Replica(s.ID).Sound() || t.Move(s.ID).Op == cluster.Copy {
				continue
			}
			need := copyRequest{why: why, only: s, evicts: rankExtra}
			if why == cluster.ForExtra {
				need.evicts = rankSpare
			}
			r.stall(t, why, r.addReplica(r.current(t), need))
		}
	}
}
