package httpapi

import (
	"context"
	"iter"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/report"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/wire/endpoint"
)

func (s *Server) addPlanRoutes() {
	serve(s, op("GET /v1/plan", access.Read, confirmed, "get-plan", "Say what the planner last did, and predict blocking"),
		func(context.Context, *struct{}) (api.Plan, error) { return s.Reporter.Plan(), nil })
	serve(s, op("GET /v1/plan/target", access.Read, confirmed, "list-targets", "List each title's target"), s.listTargets)
	serve(s, op("GET /v1/plan/dry-run", access.Read, confirmed, "dry-run", "Say what a round of planning would do now"),
		func(context.Context, *struct{}) (api.DryRun, error) { return s.Reporter.DryRun() })
	s.handleDescribed(op("GET /v1/plan/problem", access.Read, confirmed, "get-problem", "Export the cluster as a problem file"),
		func(w http.ResponseWriter, _ *http.Request) {
			endpoint.WriteJSON(w, s.Planning.View(s.Store.Clone(), time.Now()).Problem(), nil)
		},
		func(o *huma.Operation) {
			o.Responses["200"] = &huma.Response{Description: "A problem file, in bytes and hours", Content: map[string]*huma.MediaType{"application/json": {}}}
		})
}

func (s *Server) commitAndPlan(ctx context.Context, change state.Change) error {
	err := s.Node.Commit(ctx, change)
	if err == nil {
		s.Planning.Replan()
	}
	return err
}

func (s *Server) listTargets(_ context.Context, in *struct{ Paging }) (result api.Page[api.Target], err error) {
	s.Store.Read(func(st *state.State) {
		result, err = page(in.Paging, func(after string) iter.Seq2[string, api.Target] {
			return func(yield func(string, api.Target) bool) {
				for t := range st.Titles(after) {
					if !yield(t.Name(), api.Target{Title: t.Name(), Target: report.Wants(t.Target)}) {
						return
					}
				}
			}
		})
	})
	return result, err
}
