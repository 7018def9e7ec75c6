package reconciler

import (
	"maps"
	"slices"
	"sync"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// Reclaim asks that a retiring or spare replica, to which a viewer was just
// sent, be made active. It does not wait, and does nothing on a follower.
func (r *Reconciler) Reclaim(title, source string) {
	r.reclaims.add(replicaID{title, source})
	r.nudge()
}

type replicaID struct{ title, source string }

// reclaims gathers the replicas to reclaim, so that no admission waits for a commit.
type reclaims struct {
	mu      sync.Mutex
	pending map[replicaID]bool // nil unless this controller leads
}

func (q *reclaims) reset(leading bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.pending = nil; leading {
		q.pending = map[replicaID]bool{}
	}
}

func (q *reclaims) add(id replicaID) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.pending != nil {
		q.pending[id] = true
	}
}

// take returns the change that reclaims those that are still not active, if there are any.
func (q *reclaims) take(store *state.Store) (changes []state.Change) {
	q.mu.Lock()
	taken := slices.Collect(maps.Keys(q.pending))
	clear(q.pending)
	q.mu.Unlock()
	var steps []cluster.Step
	for _, r := range taken {
		if t := state.Get(store, func(s *state.State) *state.Title { return s.Entry(r.title) }); t != nil && t.Replica(r.source).Class > cluster.Active {
			steps = append(steps, cluster.Step{Title: t.Key, Move: cluster.Move{Op: cluster.Reclaim, Source: r.source, Reason: cluster.ForViewer}})
		}
	}
	if len(steps) > 0 {
		changes = append(changes, &state.StartMoves{Steps: steps})
	}
	return changes
}
