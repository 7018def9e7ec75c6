package httpapi

import (
	"context"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
)

// evict retires a title's replicas on disk, and erases those whose viewers leave within holdTime.
func (s *Server) evict(ctx context.Context, in *byID) (api.Placement, error) {
	t := s.Store.Title(in.ID)
	switch {
	case t == nil:
		return api.Placement{}, state.UnknownTitle(in.ID)
	case t.Pin != nil:
		return api.Placement{}, problem.New(problem.Conflict, "title %q is pinned: unpin it first", t.ID)
	case !state.Get(s.Store, func(st *state.State) bool { return t.Archived(st.Fleet()) }):
		return api.Placement{}, problem.New(problem.Conflict, "title %q does not have its minimum on tape, so it needs its disks", t.ID)
	}
	// onDisk returns a step for each of the title's disk replicas of a class.
	onDisk := func(st *state.State, class cluster.Class, op cluster.Op) (steps []cluster.Step) {
		if t := st.Title(in.ID); t != nil {
			for _, r := range t.Replicas {
				if source := st.Source(r.Source); r.Class == class && source.Open() && !source.IsArchive() {
					steps = append(steps, cluster.Step{Title: t.ID, Move: cluster.Move{Op: op, Source: r.Source, Reason: cluster.Unwanted}})
				}
			}
		}
		return steps
	}
	start := func(class cluster.Class, op cluster.Op) error {
		steps := state.Get(s.Store, func(st *state.State) []cluster.Step { return onDisk(st, class, op) })
		return s.Node.Commit(consensus.WithRequest(ctx, ""), &state.StartMoves{Steps: steps}) // one request key cannot cover two commits
	}
	if err := start(cluster.Active, cluster.Retire); err != nil {
		return api.Placement{}, err
	}
	s.hold(ctx, func(st *state.State) bool { return len(onDisk(st, cluster.Retiring, "")) == 0 })
	if err := start(cluster.Spare, cluster.Erase); err != nil {
		return api.Placement{}, err
	}
	return aboutTitle(s, s.Reporter.Placement)(ctx, in)
}
