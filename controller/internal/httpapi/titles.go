package httpapi

import (
	"context"
	"iter"
	"strings"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/report"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/text/spelling"
)

// byID is the input of a route that names one thing.
type byID struct {
	ID string `path:"id"`
}

func (s *Server) addTitleRoutes() {
	serve(s, op("GET /v1/titles", access.Read, confirmed, "list-titles", "List the titles"), s.listTitles)
	serve(s, op("GET /v1/titles/{id}", access.Read, confirmed, "get-title", "Describe a title"), aboutTitle(s, s.Reporter.Title))
	serve(s, op("GET /v1/titles/{id}/renditions", access.Read, confirmed, "get-renditions", "List a title's renditions"), aboutTitle(s, report.Renditions))
	serve(s, op("GET /v1/titles/{id}/placement", access.Read, confirmed, "get-placement", "Say where a title is"), aboutTitle(s, s.Reporter.Placement))
	serve(s, op("GET /v1/titles/{id}/partial-copies", access.Read, confirmed, "get-partial-copies", "Say what the disks have kept of a title that an archive serves"), s.partialCopies)
	serve(s, op("GET /v1/titles/{id}/explanation", access.Read, confirmed, "explain-title", "Explain a title's admission and copies"), aboutTitle(s, s.Reporter.Explain))
	serve(s, op("PATCH /v1/titles/{id}", access.Admin, leader, "update-title", "Change a title's settings"), s.updateTitle)
	serve(s, op("POST /v1/titles/{id}/eviction", access.Admin, leader, "evict-title", "Take a title that is safe in an archive off the disks"), s.evict)
	perform(s, op("DELETE /v1/titles/{id}", access.Admin, leader, "remove-title", "Remove a title and erase its replicas"), s.removeTitle)
	serve(s, op("GET /v1/moves", access.Read, confirmed, "list-moves", "List the moves in flight, then those that wait"),
		func(_ context.Context, in *struct{ Paging }) (api.Page[api.Move], error) {
			return pageOf(in.Paging, state.Get(s.Store, s.Reporter.Moves), report.MoveKey, func(m api.Move) api.Move { return m })
		})
}

// aboutTitle returns a handler that shows one visible title.
func aboutTitle[Out any](s *Server, show func(*state.State, *state.Title) Out) func(context.Context, *byID) (Out, error) {
	return func(_ context.Context, in *byID) (out Out, err error) {
		s.Store.Read(func(st *state.State) {
			if t := st.Title(in.ID); t != nil {
				out = show(st, t)
			} else {
				err = state.UnknownTitle(in.ID)
			}
		})
		return out, err
	}
}

func (s *Server) listTitles(_ context.Context, in *struct {
	Paging
	Search string `query:"search" doc:"Only titles whose id has this text, in any letter case"`
}) (result api.Page[api.Title], err error) {
	search := spelling.Fold(in.Search)
	s.Store.Read(func(st *state.State) {
		result, err = page(in.Paging, func(after string) iter.Seq2[string, api.Title] {
			return func(yield func(string, api.Title) bool) {
				for t := range st.Titles(after) {
					if (search == "" || strings.Contains(spelling.Fold(t.Name()), search)) && !yield(t.Name(), s.Reporter.Title(st, t)) {
						return
					}
				}
			}
		})
	})
	return result, err
}

func (s *Server) evict(ctx context.Context, in *byID) (api.Placement, error) {
	if err := s.Reconciler.Evict(consensus.WithRequest(ctx, ""), in.ID); err != nil { // one request key cannot cover two commits
		return api.Placement{}, err
	}
	return aboutTitle(s, s.Reporter.Placement)(ctx, in)
}

func (s *Server) removeTitle(ctx context.Context, in *byID) error {
	err := s.Node.Commit(ctx, &state.RemoveTitle{ID: in.ID})
	if err == nil {
		s.Playback.AwaitFollowers()
	}
	return err
}

func (s *Server) updateTitle(ctx context.Context, in *struct {
	ID   string `path:"id"`
	Body api.TitleUpdate
}) (api.Title, error) {
	u := in.Body
	if err := s.Node.Commit(ctx, &state.UpdateTitle{ID: in.ID, MinCopies: u.MinCopies, Revenue: u.Revenue, BitRate: u.BitRate, Memory: u.Memory, CPU: u.CPU}); err != nil {
		return api.Title{}, err
	}
	return aboutTitle(s, s.Reporter.Title)(ctx, &byID{in.ID})
}
