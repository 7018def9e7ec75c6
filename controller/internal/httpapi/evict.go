package httpapi

import (
	"context"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/problem"
	"example.com/vodplane/internal/replicator"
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
	onDisk := func(st *state.State, class replicator.Class, op replicator.Op) (steps []replicator.Step) {
		if t := st.Title(in.ID); t != nil {
			for _, r := range t.Replicas {
				if source := st.Source(r.Source); r.Class == class && source.Open() && !source.Tape {
					steps = append(steps, replicator.Step{Title: t.ID, Move: replicator.Move{Op: op, Source: r.Source, Reason: replicator.Unwanted}})
				}
			}
		}
		return steps
	}
	start := func(class replicator.Class, op replicator.Op) error {
		steps := state.Get(s.Store, func(st *state.State) []replicator.Step { return onDisk(st, class, op) })
		return s.Node.Commit(consensus.WithRequest(ctx, ""), &state.StartMoves{Steps: steps}) // one request key cannot cover two commits
	}
	if err := start(replicator.Active, replicator.Retire); err != nil {
		return api.Placement{}, err
	}
	s.hold(ctx, func(st *state.State) bool { return len(onDisk(st, replicator.Retiring, "")) == 0 })
	if err := start(replicator.Spare, replicator.Erase); err != nil {
		return api.Placement{}, err
	}
	return aboutTitle(s, s.Reporter.Placement)(ctx, in)
}
