package httpapi

import (
	"context"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

func (s *Server) addSourceRoutes() {
	serve(s, op("GET /v1/sources", access.Read, confirmed, "list-sources", "List the sources"), s.listSources)
	serve(s, op("GET /v1/sources/{id}", access.Read, confirmed, "get-source", "Describe a source"), s.getSource)
	serve(s, op("GET /v1/sources/{id}/tape", access.Read, confirmed, "get-tape", "Show a tape source's drives, cartridges and recalls"),
		func(ctx context.Context, in *byID) (api.Tape, error) { return s.Agents.LibraryStatus(ctx, in.ID) })
	serve(s, op("PATCH /v1/sources/{id}", access.Admin, leader, "update-source", "Drain a source, put it in maintenance or return it to service"), s.updateSource)
	serve(s, op("GET /v1/sources/{id}/unknown-replicas", access.Admin, confirmed, "list-unknown-replicas", "List the replicas on a source that the cluster does not know"),
		func(ctx context.Context, in *byID) (api.UnknownReplicas, error) {
			return s.Agents.UnknownReplicas(ctx, in.ID)
		})
	serve(s, op("POST /v1/sources/{id}/purge", access.Admin, leader, "purge-source", "Erase some of those replicas, if the cluster still does not know them"),
		func(ctx context.Context, in *struct {
			ID   string `path:"id"`
			Body api.SourcePurge
		}) (api.UnknownReplicas, error) {
			return s.Agents.Purge(ctx, in.ID, in.Body.Generations)
		})
	perform(s, op("DELETE /v1/sources/{id}", access.Admin, leader, "remove-source", "Forget a source and its replicas"),
		func(ctx context.Context, in *struct {
			ID    string `path:"id"`
			Force bool   `query:"force" doc:"Even if it is up and not drained, or has the last copy of a title"`
		}) error {
			return s.Node.Commit(ctx, &state.RemoveSource{Source: in.ID, Force: in.Force})
		})
}

func (s *Server) listSources(_ context.Context, in *struct{ Paging }) (result api.Page[api.Source], err error) {
	s.Store.Read(func(st *state.State) {
		result, err = pageOf(in.Paging, st.Sources(),
			func(source *state.Source) string { return source.ID },
			func(source *state.Source) api.Source { return s.Reporter.Source(st, source) })
	})
	return result, err
}

func (s *Server) getSource(_ context.Context, in *byID) (shown api.Source, err error) {
	s.Store.Read(func(st *state.State) {
		if source := st.Source(in.ID); source != nil {
			shown = s.Reporter.Source(st, source)
		} else {
			err = state.UnknownSource(in.ID)
		}
	})
	return shown, err
}

func (s *Server) updateSource(ctx context.Context, in *struct {
	ID   string `path:"id"`
	Body api.SourceUpdate
}) (api.Source, error) {
	modes := map[api.SourceMode]cluster.Mode{
		api.ModeService: cluster.InService, api.ModeDrain: cluster.Draining, api.ModeMaintenance: cluster.Maintenance,
	}
	if err := s.Node.Commit(ctx, &state.SetMode{Source: in.ID, Mode: modes[in.Body.Mode]}); err != nil {
		return api.Source{}, err
	}
	return s.getSource(ctx, &byID{in.ID})
}
