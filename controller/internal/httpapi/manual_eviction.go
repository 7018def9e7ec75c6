package httpapi

import (
	"context"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/reconciler"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// evict retires a title's replicas on disk, and erases those whose viewers leave within holdTime.
func (s *Server) evict(ctx context.Context, in *byID) (api.Placement, error) {
	if err := state.Get(s.Store, func(st *state.State) error { return reconciler.CheckEviction(st, in.ID) }); err != nil {
		return api.Placement{}, err
	}
	start := func(class cluster.Class, op cluster.Op) error {
		steps := state.Get(s.Store, func(st *state.State) []cluster.Step { return reconciler.EvictionSteps(st, in.ID, class, op) })
		return s.Node.Commit(consensus.WithRequest(ctx, ""), &state.StartMoves{Steps: steps}) // one request key cannot cover two commits
	}
	if err := start(cluster.Active, cluster.Retire); err != nil {
		return api.Placement{}, err
	}
	s.waitFor(ctx, func(st *state.State) bool { return len(reconciler.EvictionSteps(st, in.ID, cluster.Retiring, "")) == 0 })
	if err := start(cluster.Spare, cluster.Erase); err != nil {
		return api.Placement{}, err
	}
	return aboutTitle(s, s.Reporter.Placement)(ctx, in)
}
