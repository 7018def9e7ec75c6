package replicator

import (
	"example.com/vodplane/internal/cluster"
)

// Reupload returns the next steps toward an upload that repairs a title of
// which no sound copy can be reached. Its caller has checked that the client
// holds the original. It needs feature level 2.
func Reupload(c cluster.View, t *cluster.Title, o cluster.PlanOptions) cluster.Plan {
	r := newRound(c, o)
	r.unsettledTitles()
	cause := r.addReplica(t, copyRequest{why: cluster.ForReupload, evicts: rankWatched})
	if cause != "" && !cause.Passing() && r.eraseCorrupt(t) {
		cause = cluster.Queued
	}
	r.stall(t, cluster.ForReupload, cause)
	return r.plan
}

// eraseCorrupt gives up one replica so that its disk can take the upload: a
// corrupt one, or else an unreadable one, which might have come back.
func (r *round) eraseCorrupt(t *cluster.Title) bool {
	for _, corrupt := range []bool{true, false} {
		for _, replica := range t.Replicas {
			if s := r.budget(replica.Source); replica.Corrupt == corrupt && !replica.Sound() && r.takesCopies(s.Source) {
				return r.start(t, cluster.Move{Op: cluster.Erase, Source: s.ID, Reason: cluster.ForReupload}, "")
			}
		}
	}
	return false
}
