package httpapi

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/text/demandfile"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
)

// maxHistory bounds one request's demand: a period of the most titles, with room to spare.
const maxHistory = 256 * units.MiB

// addDemandRoutes adds the routes that show demand and steer the planner.
func (s *Server) addDemandRoutes() {
	serve(s, op("GET /v1/titles/{id}/demand", access.Read, confirmed, "get-demand", "Show a title's recent requests and its forecast"), aboutTitle(s, s.Reporter.Demand))
	perform(s, op("PUT /v1/titles/{id}/premiere", access.Admin, leader, "set-premiere", "Announce a title's premiere"), s.setPremiere)
	perform(s, op("DELETE /v1/titles/{id}/premiere", access.Admin, leader, "remove-premiere", "Withdraw a title's premiere"),
		func(ctx context.Context, in *byID) error {
			return s.commitAndPlan(ctx, &state.SetPremiere{Title: in.ID})
		})
	perform(s, op("PUT /v1/titles/{id}/pin", access.Admin, leader, "set-pin", "Keep a title on disk"), s.setPin)
	perform(s, op("DELETE /v1/titles/{id}/pin", access.Admin, leader, "remove-pin", "Unpin a title"),
		func(ctx context.Context, in *byID) error { return s.commitAndPlan(ctx, &state.SetPin{Title: in.ID}) })
	s.handleDescribed(op("POST /v1/demand", access.Admin, leader, "import-demand", "Teach the forecast from another system's records"), s.importDemand,
		func(o *huma.Operation) {
			o.RequestBody = &huma.RequestBody{Required: true, Content: jsonContent[api.History](s)}
			o.Responses["200"] = &huma.Response{Description: "What became of the entries", Content: jsonContent[api.Imported](s)}
		})
}

func (s *Server) setPremiere(ctx context.Context, in *struct {
	ID   string `path:"id"`
	Body api.Premiere
}) error {
	premiere := state.Premiere{At: cmp.Or(in.Body.At.UTC(), time.Now().UTC()), Over: units.Seconds(in.Body.OverSeconds), Requests: in.Body.Requests}
	return s.commitAndPlan(ctx, &state.SetPremiere{Title: in.ID, Premiere: &premiere})
}

func (s *Server) setPin(ctx context.Context, in *struct {
	ID   string `path:"id"`
	Body api.Pin
}) error {
	return s.commitAndPlan(ctx, &state.SetPin{Title: in.ID, Pin: &state.Pin{Sources: in.Body.Sources}})
}

func (s *Server) importDemand(w http.ResponseWriter, r *http.Request) {
	var history demandfile.History
	in, err := endpoint.ReadJSON[api.History](w, r, maxHistory)
	if err == nil {
		history, err = historyOf(in)
	}
	if err != nil {
		problem.Write(w, err)
		return
	}
	for i, row := range history.Rows {
		history.Rows[i].Title = s.Store.TitleID(row.Title)
	}
	count, err := s.Planning.Import(r.Context(), history)
	endpoint.WriteJSON(w, api.Imported(count), err)
}

func historyOf(in api.History) (demandfile.History, error) {
	const longestPeriod, mostRequests = 366 * 24 * time.Hour, 1e15
	history := demandfile.History{Period: units.Seconds(in.PeriodSeconds)}
	if in.PeriodSeconds < 1 || history.Period > longestPeriod {
		return history, problem.New(problem.Invalid, "period_seconds is %g, but must be from a second to a year", in.PeriodSeconds)
	}
	slices.SortStableFunc(in.Periods, func(a, b api.Period) int { return a.Time.Compare(b.Time) })
	for _, period := range in.Periods {
		if period.Time.Unix() < 0 {
			return history, problem.New(problem.Invalid, "a period's time is missing, or before 1970")
		}
		for _, id := range slices.Sorted(maps.Keys(period.Requests)) {
			requests := period.Requests[id]
			if requests < 0 || requests > mostRequests {
				return history, problem.New(problem.Invalid, "title %q has %d requests at %s, but must have from 0 to 1e15", id, requests, period.Time.Format(time.RFC3339))
			}
			history.Rows = append(history.Rows, demandfile.Row{Time: period.Time, Title: id, Requests: requests})
		}
	}
	return history, nil
}
