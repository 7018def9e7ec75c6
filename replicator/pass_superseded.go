package replicator

import (
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
)

// longestPause is how long an old version waits for a viewer who has paused. Its space counts as free meanwhile.
const longestPause = time.Hour

// expire gives up an old version once its viewers have finished. All its replicas
// stay until then, unless their space is needed, so that a viewer can move between them.
func (r *round) expire(t *cluster.Title) {
	if t.Held(r.Now) {
		return
	}
	for _, replica := range t.Replicas {
		if replica.Class == cluster.Active && t.Move(replica.Source).Op == "" {
			r.start(t, cluster.Move{Op: cluster.Retire, Source: replica.Source, Reason: cluster.Replaced}, "")
		}
	}
	mayBeWatched := func(replica cluster.Replica) bool {
		s := r.budget(replica.Source)
		return replica.Class != cluster.Spare && s.ServesViewers() && r.expected(s)
	}
	if slices.ContainsFunc(t.Replicas, mayBeWatched) {
		return
	}
	mayReturn := r.Now.Before(t.SpareUntil) || r.Awaited != nil && r.Awaited(t)
	for _, replica := range t.Replicas {
		s := r.budget(replica.Source)
		awaited := mayReturn && s.ServesViewers() && s.Mode != cluster.Draining
		if replica.Class == cluster.Spare && !awaited && s.Mode != cluster.Maintenance {
			r.start(t, cluster.Move{Op: cluster.Erase, Source: replica.Source, Reason: cluster.Replaced}, "")
		}
	}
}
