package reconciler

import (
	"context"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
)

// leaveTime is how long an eviction waits for the viewers of a replica to leave.
const leaveTime = time.Second

// Evict takes a title off the disks for an operator. It retires the replicas, and erases those whose
// viewers leave within leaveTime. The evictions that make room for a copy are the replicator's.
func (r *Reconciler) Evict(ctx context.Context, id string) error {
	if err := state.Get(r.Store, func(st *state.State) error { return checkEviction(st, id) }); err != nil {
		return err
	}
	if err := r.start(ctx, evictionSteps(id, cluster.Active, cluster.Retire)); err != nil {
		return err
	}
	watched := evictionSteps(id, cluster.Retiring, "")
	r.Store.WaitFor(ctx, leaveTime, func(st *state.State) bool { return len(watched(st)) == 0 })
	return r.start(ctx, evictionSteps(id, cluster.Spare, cluster.Erase))
}

func checkEviction(st *state.State, id string) error {
	t := st.Title(id)
	switch {
	case t == nil:
		return state.UnknownTitle(id)
	case t.Pin != nil:
		return problem.New(problem.Conflict, "title %q is pinned: unpin it first", t.Name())
	case !t.Archived(st.Fleet()):
		return problem.New(problem.Conflict, "title %q does not have its minimum in an archive, so it needs its disks", t.Name())
	}
	return nil
}

// evictionSteps chooses a step for each of a title's disk replicas of a class.
func evictionSteps(id string, class cluster.Class, op cluster.Op) func(*state.State) []cluster.Step {
	return func(st *state.State) (steps []cluster.Step) {
		if t := st.Title(id); t != nil {
			for _, r := range t.Replicas {
				if source := st.Source(r.Source); r.Class == class && source.Open() && !source.IsArchive() {
					steps = append(steps, cluster.Step{Title: t.Key, Move: cluster.Move{Op: op, Source: r.Source, Reason: cluster.Unwanted}})
				}
			}
		}
		return steps
	}
}

// CancelRepair calls off the upload of a title's original, if one is in flight.
func (r *Reconciler) CancelRepair(ctx context.Context, id string) error {
	return r.start(ctx, func(st *state.State) []cluster.Step {
		if t := st.Title(id); t != nil {
			if upload, ok := t.Upload(); ok {
				return []cluster.Step{{Title: t.Key, Move: cluster.Move{Op: cluster.Erase, Source: upload.Source, Reason: cluster.Abandoned}}}
			}
		}
		return nil
	})
}

// start commits the steps that choose finds in the state. A round or an agent may change a replica
// between the choice and the commit, so a refusal stands only if the same steps are chosen again.
func (r *Reconciler) start(ctx context.Context, choose func(*state.State) []cluster.Step) error {
	for steps := state.Get(r.Store, choose); len(steps) > 0; {
		err := r.Committer.Commit(ctx, &state.StartMoves{Steps: steps})
		if err == nil || problem.Is(err, problem.NoLeader) {
			return err
		}
		refused := steps
		if steps = state.Get(r.Store, choose); slices.Equal(steps, refused) {
			return problem.New(problem.Conflict, "%v", err)
		}
	}
	return nil
}
