package placement

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/vodplane/placement/internal/selection"
	"example.com/vodplane/placement/internal/simulator"
)

// SimulateOptions describe a simulation. The zero value is a usable one.
type SimulateOptions struct {
	Scheme Scheme
	// CLB draws a title's holders afresh for every request, which is the ideal
	// spread of the assignment's numbers of copies. The sources must be alike.
	CLB bool
	// Requests is how many are counted after the warm-up. Zero means 6 million.
	Requests int
	// Seed fixes the requests and their viewing times, whatever the assignment.
	Seed uint64
}

// Simulation is the outcome of a simulation.
type Simulation struct {
	Blocking float64    `json:"blocking"`
	Interval [2]float64 `json:"confidence_interval"` // 95%, from batch means
	Requests int        `json:"requests"`
	Blocked  int        `json:"blocked"`
	// SingleCopy and MultiCopy are the blocking of titles with at most one copy,
	// and with more. Each is nil if no such title was requested.
	SingleCopy *float64   `json:"single_copy,omitempty"`
	MultiCopy  *float64   `json:"multi_copy,omitempty"`
	Signalling Signalling `json:"signalling"`
	// Violations describes the constraints that the assignment breaks.
	Violations []string `json:"violations,omitempty"`
}

// Signalling counts the messages between a scheduler and its sources that the schemes need.
type Signalling struct {
	MultiCopyRequests int `json:"multi_copy_requests"`
	Retries           int `json:"retries"`      // RRT: trials after a request's first
	FullChanges       int `json:"full_changes"` // GRT: a source became full, or ceased to be
	StreamEnds        int `json:"stream_ends"`  // LBF: a source has one more free stream
}

// Simulate plays Poisson requests against the problem's assignment. Viewing
// times are lognormal, with a standard deviation equal to their mean.
func Simulate(ctx context.Context, p Problem, o SimulateOptions) (Simulation, error) {
	in, a, err := p.compileAssigned()
	switch {
	case err != nil:
		return Simulation{}, err
	case o.Requests < 0:
		return Simulation{}, fmt.Errorf("cannot simulate %d requests", o.Requests)
	case o.CLB && !in.Like():
		return Simulation{}, errors.New("CLB needs sources that all have the same number of streams")
	}
	if err := o.Scheme.Set(o.Scheme.String()); err != nil {
		return Simulation{}, err
	}
	r, err := simulator.Run(ctx, in, a, simulator.Config{Scheme: selection.Scheme(o.Scheme), CLB: o.CLB, Requests: cmp.Or(o.Requests, 6_000_000), Seed: o.Seed})
	if err != nil {
		return Simulation{}, err
	}
	share := func(blocked, requests int) *float64 {
		if requests == 0 {
			return nil
		}
		return new(float64(blocked) / float64(requests))
	}
	return Simulation{
		Blocking: r.Blocking, Interval: [2]float64{r.Low, r.High}, Requests: r.Requests, Blocked: r.Blocked,
		SingleCopy: share(r.Blocked-r.MultiBlocked, r.Requests-r.MultiRequests),
		MultiCopy:  share(r.MultiBlocked, r.MultiRequests),
		Signalling: Signalling{r.MultiRequests, r.Retries, r.Flips, r.Ended},
		Violations: violations(in, a),
	}, nil
}
