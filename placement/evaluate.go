package placement

import (
	"context"
	"errors"
	"fmt"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/blocking"
)

// Evaluation is what the models say of an assignment.
type Evaluation struct {
	Blocking Blocking `json:"blocking"`
	Indices  Indices  `json:"indices"`
	// SingleCopy and MultiCopy cover the titles with one copy and with more.
	// Each is nil if there is no such title.
	SingleCopy *ByScheme `json:"single_copy,omitempty"`
	MultiCopy  *ByScheme `json:"multi_copy,omitempty"`
	// Titles is each title's blocking, by id.
	Titles map[string]ByScheme `json:"titles,omitempty"`
	// NotConverged names the models whose figures are only their last iterate.
	NotConverged []string `json:"not_converged,omitempty"`
	// Violations describes the constraints that the assignment breaks.
	Violations []string `json:"violations,omitempty"`
}

// ByScheme is the share of requests refused under each selection scheme. SRT is
// exact. GRT, which is also RRT's figure, and LBF take sources to be
// independent, so they understate blocking.
type ByScheme struct {
	SRT float64 `json:"srt"`
	GRT float64 `json:"grt"`
	LBF float64 `json:"lbf"`
}

// Blocking is the share of all requests refused, and its bounds.
type Blocking struct {
	ByScheme
	// CLB is the LBF model's figure for the same numbers of copies, ideally
	// spread. It is nil unless all sources have the same streams.
	CLB *float64 `json:"clb,omitempty"`
	// Pooled is the loss of one source with all streams and all titles.
	Pooled float64 `json:"pooled"`
}

// Indices measure an assignment's balance, in units of load. Lower is better.
type Indices struct {
	LBI float64 `json:"lbi"` // unevenness of load between sources
	RSI float64 `json:"rsi"` // unevenness of shared load between pairs of sources
	MTI float64 `json:"mti"` // distance of shared load from full replication
	STI float64 `json:"sti"` // single-copy load per source
}

// Evaluate applies every model to the problem's assignment. Requests for a
// title that no source holds count as refused.
func Evaluate(ctx context.Context, p Problem) (Evaluation, error) {
	in, a, err := p.compileAssigned()
	if err != nil {
		return Evaluation{}, err
	}
	e := Evaluation{Titles: make(map[string]ByScheme, len(a)), Violations: violations(in, a)}
	note := func(model string, err error) {
		if errors.Is(err, blocking.ErrNotConverged) {
			e.NotConverged = append(e.NotConverged, model)
		}
	}
	srt := blocking.SRT(in, a)
	grt, err := blocking.GRT(ctx, in, a)
	note("grt", err)
	lbf, err := blocking.LBF(ctx, in, a, blocking.Unlimited)
	note("lbf", err)

	copies := make([]int, len(a))
	for m, t := range in.Titles {
		copies[m] = len(a[m])
		e.Titles[t.ID] = ByScheme{srt[m], grt[m], lbf[m]}
	}
	if in.Like() {
		clb, err := blocking.CLB(ctx, in, copies)
		note("clb", err)
		e.Blocking.CLB = new(clb.Mean(in))
	}
	among := func(keep func(title int) bool) *ByScheme {
		for m := range a {
			if keep(m) {
				return &ByScheme{srt.MeanOf(in, keep), grt.MeanOf(in, keep), lbf.MeanOf(in, keep)}
			}
		}
		return nil
	}
	e.SingleCopy = among(func(m int) bool { return copies[m] == 1 })
	e.MultiCopy = among(func(m int) bool { return copies[m] > 1 })
	e.Blocking.ByScheme = ByScheme{srt.Mean(in), grt.Mean(in), lbf.Mean(in)}
	e.Blocking.Pooled = blocking.Pooled(in)
	e.Indices.LBI, e.Indices.STI = blocking.LBI(in, a), blocking.STI(in, a)
	e.Indices.RSI, e.Indices.MTI = blocking.Sharing(in, a)
	if err := ctx.Err(); err != nil {
		return Evaluation{}, err
	}
	return e, nil
}

// compileAssigned lets an assignment break constraints, since a real one may,
// unless it overfills the sources with a catalogue that could never fit them.
func (p Problem) compileAssigned() (*instance.Instance, instance.Assignment, error) {
	in, a, err := p.compile()
	if err != nil {
		return nil, nil, err
	}
	if a == nil {
		return nil, nil, errors.New("the problem has no assignment: add one, or make a plan first")
	}
	if unfit := in.CheckFit(); unfit != nil {
		for j, used := range in.Used(a) {
			if used > in.Sources[j].Limit() {
				return nil, nil, fmt.Errorf("%w: %w", ErrInfeasible, unfit)
			}
		}
	}
	return in, a, nil
}

// violations describes each overfull source, and the first few titles whose constraints are broken.
func violations(in *instance.Instance, a instance.Assignment) (found []string) {
	const mostTitles = 10
	for j, used := range in.Used(a) {
		if s := in.Sources[j]; used > s.Limit() {
			found = append(found, fmt.Sprintf("source %q has storage %.6g, which is %.6g short of its titles", s.ID, s.Storage, used-s.Storage))
		}
	}
	broken := 0
	for m, t := range in.Titles {
		if in.Allows(m, a[m]) {
			continue
		}
		switch broken++; {
		case broken > mostTitles:
		case len(a[m]) < t.Minimum.Copies:
			found = append(found, fmt.Sprintf("title %q has %d of its %d minimum copies", t.ID, len(a[m]), t.Minimum.Copies))
		case !in.Spread(m, a[m]):
			found = append(found, fmt.Sprintf("title %q is in fewer than %d zones", t.ID, t.Minimum.Zones))
		default:
			found = append(found, fmt.Sprintf("title %q is missing from a source that it is pinned to", t.ID))
		}
	}
	if broken > mostTitles {
		found = append(found, fmt.Sprintf("%d more titles lack copies", broken-mostTitles))
	}
	return found
}
