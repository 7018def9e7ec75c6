package httpapi

import (
	"context"
	"slices"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/replicator"
)

// beginRepair lets a client that has a title's original upload it again, if the
// cluster can reach no sound copy. An empty answer says that it can.
func (s *Server) beginRepair(ctx context.Context, in *struct {
	ID   string `path:"id"`
	Body protocol.Repair
}) (ingest protocol.Ingest, err error) {
	if err := s.Node.RequireLevel(ctx, feature.Level2, "repairing a title from its original"); err != nil {
		return ingest, err
	}
	var steps []cluster.Step
	s.Store.WaitFor(ctx, holdTime, func(st *state.State) bool {
		ingest, steps, err = s.locateRepair(st, in.ID, in.Body.Digest)
		return ingest.Waiting == "" || len(steps) > 0
	})
	if len(steps) > 0 {
		if refused := s.Node.Commit(ctx, &state.StartMoves{Steps: steps}); problem.Is(refused, problem.NoLeader) {
			return ingest, refused // after any other, the next request starts from the state as it is then
		}
	}
	return ingest, err
}

func (s *Server) locateRepair(st *state.State, id, digest string) (ingest protocol.Ingest, steps []cluster.Step, err error) {
	t := st.Title(id)
	switch {
	case t == nil:
		return ingest, nil, state.UnknownTitle(id)
	case t.Digest.String() != digest || t.Unhashed:
		return ingest, nil, problem.New(problem.Conflict, "title %q has other content, so this cannot repair it", id)
	}
	if move, ok := t.Upload(); ok {
		return s.uploadTo(st, t, move), nil, nil
	}
	if slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool { return r.Sound() && st.Source(r.Source).Up }) {
		return ingest, nil, nil
	}
	plan, waiting := replicator.Reupload(st, &t.Title, s.Reconciler.Options(st)), cluster.Queued
	for _, stall := range plan.Stalls {
		if waiting = stall.Cause; !waiting.Passing() {
			return ingest, nil, problem.New(problem.NoRoom, "title %q cannot be repaired: %s", id, s.Reporter.NoRoomFor(st, t.Size))
		}
	}
	return protocol.Ingest{Waiting: string(waiting)}, plan.Steps, nil
}
