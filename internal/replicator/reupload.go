package replicator

// Reupload returns the next steps toward an upload that repairs a title of
// which no sound copy can be reached. Its caller has checked that the client
// holds the original. It needs feature level 2.
func Reupload(c Cluster, t *Title, o Options) Plan {
	r := newRound(c, o)
	r.survey()
	cause := r.addReplica(t, demand{why: ForReupload, evicts: rankNeeded})
	if cause != "" && !cause.Passing() && r.eraseUnsound(t) {
		cause = Queued
	}
	r.stall(t, ForReupload, cause)
	return r.plan
}

// eraseUnsound gives up one replica so that its disk can take the upload: a
// corrupt one, or else an unreadable one, which might have come back.
func (r *round) eraseUnsound(t *Title) bool {
	for _, corrupt := range []bool{true, false} {
		for _, replica := range t.Replicas {
			if s := r.site(replica.Source); replica.Corrupt == corrupt && !replica.Sound() && r.takesCopies(s.Source) {
				return r.start(t, Move{Op: Erase, Source: s.ID, Reason: ForReupload}, "")
			}
		}
	}
	return false
}
