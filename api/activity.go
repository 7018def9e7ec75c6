package api

import (
	"context"
	"iter"
	"net/url"
	"time"
)

// Admissions is how viewers were answered over time. It is in the leader's
// memory only, so it covers the time for which that controller has led.
type Admissions struct {
	StepSeconds float64 `json:"step_seconds"`
	// Steps are consecutive, and the last is still being counted.
	Steps []AdmissionStep `json:"steps"`
}

// AdmissionStep counts viewers by the first answer that they got.
type AdmissionStep struct {
	Start       time.Time `json:"start"`
	Admitted    int       `json:"admitted"`
	Missed      int       `json:"missed,omitempty" doc:"Those of the admitted whom an archive served, because no disk could"`
	Saturated   int       `json:"saturated"`
	Staging     int       `json:"staging"`
	Unavailable int       `json:"unavailable"`
	Predicted   *float64  `json:"predicted,omitempty" doc:"The share of viewers that the planner expected to find every copy busy"`
}

// RecentMove is a move that has started.
type RecentMove struct {
	Move
	Ended      bool    `json:"ended" doc:"It is no longer in flight: it was done, failed or was cancelled"`
	Unfinished bool    `json:"unfinished,omitempty" doc:"It failed or was cancelled"`
	Seconds    float64 `json:"seconds,omitempty" doc:"How long it took, if it has ended and this controller was running at the time"`
}

// Admissions returns the history of a span: "5m", "1h" or "24h".
func (c *Client) Admissions(ctx context.Context, span string) (Admissions, error) {
	return get[Admissions](ctx, c, route("admissions"), url.Values{"span": {span}})
}

// RecentMoves yields the latest thousand moves, newest first.
func (c *Client) RecentMoves(ctx context.Context) iter.Seq2[RecentMove, error] {
	return list[RecentMove](ctx, c, route("moves", "recent"))
}
