package reconciler

import (
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
)

// CheckEviction returns why an operator may not take a title off the disks, or
// nil. The evictions that make room for a copy are the replicator's.
func CheckEviction(st *state.State, id string) error {
	t := st.Title(id)
	switch {
	case t == nil:
		return state.UnknownTitle(id)
	case t.Pin != nil:
		return problem.New(problem.Conflict, "title %q is pinned: unpin it first", t.ID)
	case !t.Archived(st.Fleet()):
		return problem.New(problem.Conflict, "title %q does not have its minimum in an archive, so it needs its disks", t.ID)
	}
	return nil
}

// EvictionSteps returns a step for each of a title's disk replicas of a class.
func EvictionSteps(st *state.State, id string, class cluster.Class, op cluster.Op) (steps []cluster.Step) {
	if t := st.Title(id); t != nil {
		for _, r := range t.Replicas {
			if source := st.Source(r.Source); r.Class == class && source.Open() && !source.IsArchive() {
				steps = append(steps, cluster.Step{Title: t.ID, Move: cluster.Move{Op: op, Source: r.Source, Reason: cluster.Unwanted}})
			}
		}
	}
	return steps
}
