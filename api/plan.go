package api

import (
	"context"
	"encoding/json"
	"iter"
	"net/http"
	"time"

	"example.com/vodplane/internal/wire/rpc"
)

// Plan is what the leader's planner last did.
type Plan struct {
	PeriodSeconds float64   `json:"period_seconds"`
	Planned       time.Time `json:"planned,omitzero"`
	RoundSeconds  float64   `json:"round_seconds" doc:"How long the last round took, with its commits"`
	// PredictedBlocking is missing until the leader has worked it out.
	PredictedBlocking *float64 `json:"predicted_blocking,omitempty" doc:"The share of requests for titles on disk that today's replicas would refuse at the forecast's peak"`
	// Reoptimisation is missing until this leader's first.
	Reoptimisation *Reoptimisation `json:"reoptimisation,omitempty"`
}

// Reoptimisation is the outcome of a search for a better target.
type Reoptimisation struct {
	At      time.Time `json:"at"`
	Seconds float64   `json:"seconds" doc:"How long the search took"`
	Adopted bool      `json:"adopted"`
	Verdict string    `json:"verdict" doc:"For people"`
	// Before and After are the target's predicted blocking over the day to come.
	// Unless a plan was adopted they are equal, and ToCopy is 0.
	Before float64 `json:"blocking_before"`
	After  float64 `json:"blocking_after"`
	ToCopy Bytes   `json:"bytes_to_copy"`
	// LateBefore and LateAfter are the cost that the search lowers.
	LateBefore float64 `json:"late_per_day_before" required:"false" doc:"Viewers a day, weighted by revenue, who would not be served from disk at once"`
	LateAfter  float64 `json:"late_per_day_after" required:"false"`
	// Generations and AnnealingSteps are the work that was done.
	Generations    int `json:"generations" required:"false" doc:"Of the genetic algorithm"`
	AnnealingSteps int `json:"annealing_steps" required:"false"`
}

// Target is the sources that should hold a title.
type Target struct {
	Title  string `json:"title"`
	Target []Want `json:"target"`
}

// DryRun is what a round of planning would do now.
type DryRun struct {
	Changes []TargetChange `json:"changes"`
	// Moves are the first that would follow, and then those that would wait.
	Moves []Move `json:"moves"`
}

// TargetChange is a title's target before and after a round.
type TargetChange struct {
	Title  string `json:"title"`
	Before []Want `json:"before"`
	After  []Want `json:"after"`
}

// Plan returns what the planner last did, with the predicted blocking.
func (c *Client) Plan(ctx context.Context) (Plan, error) {
	return get[Plan](ctx, c, route("plan"), nil)
}

// Targets yields every title's target, in order of id.
func (c *Client) Targets(ctx context.Context) iter.Seq2[Target, error] {
	return list[Target](ctx, c, route("plan", "target"))
}

// DryRun returns what a round of planning would do now, even while moves are paused. It changes nothing.
func (c *Client) DryRun(ctx context.Context) (DryRun, error) {
	return rpc.Fetch[DryRun](ctx, c.pool, rpc.Call{Method: http.MethodGet, Path: route("plan", "dry-run"), Wait: bulkTime})
}

// Problem returns the cluster and its forecast as a problem file, in bytes and hours.
func (c *Client) Problem(ctx context.Context) (json.RawMessage, error) {
	return rpc.Fetch[json.RawMessage](ctx, c.pool, rpc.Call{Method: http.MethodGet, Path: route("plan", "problem"), Wait: bulkTime})
}
