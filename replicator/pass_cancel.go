package replicator

import (
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
)

// restartTime is how long a copy waits for its destination's agent to come back.
const restartTime = 20 * time.Second

// cancel calls off the copies to disk that cannot finish or are no longer wanted.
func (r *round) cancel(t *cluster.Title) {
	hasOrigin := slices.ContainsFunc(t.Replicas, func(origin cluster.Replica) bool {
		return origin.Sound() && r.expected(r.budget(origin.Source))
	})
	for _, m := range t.Moves {
		s := r.budget(m.Source)
		// An agent that restarts resumes its copies, unless someone cannot wait.
		away := !s.Up && (laneOf(t, m.Reason) == laneUnbounded || r.Now.After(s.Since.Add(restartTime)))
		switch {
		case m.Op != cluster.Copy || s.IsArchive():
		case away, s.Mode == cluster.Draining, !hasOrigin && !t.IsUpload(m.Reason):
			r.start(t, cluster.Move{Op: cluster.Erase, Source: s.ID, Reason: cluster.Abandoned}, "")
		case s.lacksRoomFor(m) && t.Stage == cluster.Ingesting:
			// An upload cannot begin again elsewhere. Its size is in the disk's account already.
			r.makeRoom(&cluster.Title{}, copyRequest{why: cluster.ForIngest, evicts: rankWatched}, []*sourceBudget{s})
		case s.lacksRoomFor(m):
			r.start(t, cluster.Move{Op: cluster.Erase, Source: s.ID, Reason: cluster.Abandoned}, "")
		case m.Reason == cluster.ForViewer && t.OnDisk(r.fleet, ""),
			(m.Reason == cluster.ForDemand || m.Reason == cluster.ForExtra) && t.Want(s.ID) == "" && !t.Awaited:
			r.start(t, cluster.Move{Op: cluster.Erase, Source: s.ID, Reason: cluster.Unwanted}, "")
		}
	}
}
