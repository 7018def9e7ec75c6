package httpapi

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/dashboard"
	"example.com/vodplane/internal/cluster"
)

func (s *Server) addDashboardRoutes() {
	serve(s, op("GET /v1/admissions", access.Read, confirmed, "get-admissions", "Count viewers over time by their answer, beside the prediction"), s.admissions)
	serve(s, op("GET /v1/map", access.Read, confirmed, "get-map", "List the titles with their replicas, the busiest first"), s.titleMap)
	serve(s, op("GET /v1/moves/recent", access.Read, confirmed, "list-recent-moves", "List the latest moves, newest first"), s.recentMoves)
	s.addPermissionsRoute()
	// The files hold no data, and are what asks for a token.
	files := dashboard.Handler()
	s.handle(Route{"GET /{$}", access.Nothing, here}, files)
	s.handle(Route{"GET " + dashboard.Prefix + "{file...}", access.Nothing, here}, files)
}

func (s *Server) admissions(_ context.Context, in *struct {
	Span string `query:"span" enum:"5m,1h,24h" default:"1h"`
}) (api.Admissions, error) {
	span, err := time.ParseDuration(in.Span)
	return s.Admissions.Over(span, time.Now()), err
}

func (s *Server) recentMoves(_ context.Context, in *struct {
	Paging
	Title  string `query:"title" doc:"Only the moves of this title"`
	Source string `query:"source" doc:"Only the moves on this source"`
}) (api.Page[api.RecentMove], error) {
	in.Title = s.Store.TitleID(in.Title)
	moves := slices.DeleteFunc(s.Moves.Latest(), func(m activity.MoveRecord) bool {
		return in.Title != "" && cluster.NameOf(m.Title) != in.Title || in.Source != "" && m.Source != in.Source
	})
	return pageOf(in.Paging, moves,
		func(m activity.MoveRecord) string { return fmt.Sprintf("%016x", math.MaxUint64-m.Number) },
		func(m activity.MoveRecord) api.RecentMove {
			move := api.Move{Title: cluster.NameOf(m.Title), Op: string(m.Op), Source: m.Source, Reason: string(m.Reason), Why: m.Why, Size: m.Size, Started: m.Started}
			return api.RecentMove{Move: move, Ended: m.Ended, Unfinished: m.Unfinished, Seconds: m.Took.Seconds()}
		})
}
