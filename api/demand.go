package api

import (
	"context"
	"net/http"
	"time"

	"example.com/vodplane/internal/wire/rpc"
)

// Demand is a title's recent requests beside its forecast.
type Demand struct {
	Title string `json:"title"`
	// Recent and Forecast are consecutive steps of StepSeconds, which is the plan period.
	StepSeconds float64 `json:"step_seconds"`
	Recent      []Count `json:"recent" doc:"Requests that were recorded, refused ones included"`
	Forecast    []Count `json:"forecast"`
	// The target provides for PeakStreams at once.
	PeakRequestsPerHour float64 `json:"peak_requests_per_hour"`
	PeakStreams         float64 `json:"peak_streams"`
	ViewingSeconds      float64 `json:"viewing_seconds" doc:"How long a stream is expected to last"`

	// Next is what its viewers go on to, as StreamRequest.After has taught.
	Next []Sequel `json:"next,omitempty"`

	Premiere *Premiere `json:"premiere,omitempty"`
	Pin      *Pin      `json:"pin,omitempty"`
}

// Sequel is a title that a share of another's viewers watch next.
type Sequel struct {
	Title string  `json:"title"`
	Share float64 `json:"share"`
}

// Count is the requests in the step that starts at Time.
type Count struct {
	Time     time.Time `json:"time"`
	Requests float64   `json:"requests"`
}

// Premiere is demand that no history shows. Its copies are made up to a day ahead.
type Premiere struct {
	At          time.Time `json:"at,omitzero" required:"false" doc:"When the requests begin; now if missing"`
	Requests    int       `json:"requests" minimum:"1" maximum:"1000000000"`
	OverSeconds float64   `json:"over_seconds" minimum:"1" maximum:"31622400" doc:"The time over which they come"`
}

// Pin keeps a title on disk whatever the demand.
type Pin struct {
	Sources []string `json:"sources,omitempty" doc:"The disk sources that must hold it; any one if missing"`
}

// History is demand from another system's records.
type History struct {
	PeriodSeconds float64  `json:"period_seconds" doc:"The length of each period"`
	Periods       []Period `json:"periods" doc:"In order of time"`
}

// Period is each title's requests in the period that starts at Time.
type Period struct {
	Time     time.Time        `json:"time"`
	Requests map[string]int64 `json:"requests"`
}

// Imported counts the entries of a History by what became of them.
type Imported struct {
	Entered  int `json:"entered"`
	Unknown  int `json:"unknown" doc:"Left out, because there is no such title"`
	Repeated int `json:"repeated" doc:"Left out, because the title's history was already imported up to a later time"`
	Future   int `json:"future" doc:"Left out, because the period has not begun"`
}

// Demand returns a title's recent requests and its forecast.
func (c *Client) Demand(ctx context.Context, id string) (Demand, error) {
	return get[Demand](ctx, c, route("titles", id, "demand"), nil)
}

// SetPremiere announces a title's premiere, in the place of any other.
func (c *Client) SetPremiere(ctx context.Context, id string, premiere Premiere) error {
	_, err := change[rpc.None](ctx, c, http.MethodPut, route("titles", id, "premiere"), premiere)
	return err
}

// RemovePremiere withdraws a title's premiere.
func (c *Client) RemovePremiere(ctx context.Context, id string) error {
	return c.delete(ctx, route("titles", id, "premiere"))
}

// SetPin pins a title, in the place of any other pin.
func (c *Client) SetPin(ctx context.Context, id string, pin Pin) error {
	_, err := change[rpc.None](ctx, c, http.MethodPut, route("titles", id, "pin"), pin)
	return err
}

// RemovePin unpins a title.
func (c *Client) RemovePin(ctx context.Context, id string) error {
	return c.delete(ctx, route("titles", id, "pin"))
}

// ImportDemand teaches the forecast from history, which it sends in batches of
// whole periods. It is safe to repeat. After an error it counts the batches before.
func (c *Client) ImportDemand(ctx context.Context, history History) (Imported, error) {
	const entriesPerBatch, periodsPerBatch = 200_000, 10_000
	var all Imported
	for rest := history.Periods; len(rest) > 0; {
		n := 0
		for entries := 0; n < min(len(rest), periodsPerBatch) && entries < entriesPerBatch; n++ {
			entries += len(rest[n].Requests)
		}
		call := rpc.Call{Method: http.MethodPost, Path: route("demand"), Wait: bulkTime}
		got, err := rpc.Do[Imported](ctx, c.pool, call, History{history.PeriodSeconds, rest[:n]})
		if err != nil {
			return all, err
		}
		all = Imported{all.Entered + got.Entered, all.Unknown + got.Unknown, all.Repeated + got.Repeated, all.Future + got.Future}
		rest = rest[n:]
	}
	return all, nil
}
