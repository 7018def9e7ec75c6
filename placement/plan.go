package placement

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/allocate"
	"example.com/vodplane/placement/internal/blocking"
	"example.com/vodplane/placement/internal/estimate"
	"example.com/vodplane/placement/internal/search"
)

const (
	defaultIterations = 10_000_000
	predictionWork    = 50_000_000 // some hundredths of a second
)

// Options steer Plan. The zero value runs the default method for about a
// second of processor time, or until ctx's deadline if it has one.
type Options struct {
	Method Method
	Seed   uint64
	// Iterations is the budget of work: annealing steps and simulated requests,
	// some millions of which take a second, or generations for the genetic
	// methods. With a budget, the plan depends only on the problem and on
	// Method, Seed, Iterations, MoveBudget and Trim, unless ctx ends first.
	Iterations int
	// Elapsed returns the part of the time allowed that has passed. Without
	// Iterations, the run paces itself to end as this reaches 1.
	Elapsed func() float64
	// Workers is the most goroutines that work at once. Zero means one per core.
	Workers int
	// MoveBudget, if not nil, is the most size that may be copied to sources
	// that lack it today. Copies that constraints require come first, and are
	// planned even if they alone exceed it: see Result.Required.
	MoveBudget *float64
	// Trim also drops today's extra copies whose gain has become negligible.
	// Otherwise a copy is dropped only for a gain, such as room for a better one.
	Trim bool
	// Progress, if set, is called now and then on the caller's goroutine.
	Progress func(Progress)
}

// Progress says how far a run has come.
type Progress struct {
	Stage    string  // "seed", "evolve", "anneal" or "simulate"
	Done     float64 // from 0 to 1
	Blocking float64 // of the best plan so far, roughly
}

// Basis says how a blocking figure was found.
type Basis string

// The bases. Plan simulates if its budget pays for that.
const (
	BySimulation Basis = "simulation"
	ByEstimate   Basis = "estimate" // by formula, which can be off by a factor of two or three
)

// Result is a plan.
type Result struct {
	// Before and After are the shares of requests that today's assignment and
	// the plan refuse under LBF. Neither is below Pooled. Before is nil if the
	// problem has no assignment.
	Before *float64 `json:"before,omitempty"`
	After  float64  `json:"after"`
	Basis  Basis    `json:"basis"`
	Pooled float64  `json:"pooled"`
	// Moved is the size of the copies that the plan has and today lacks.
	Moved float64 `json:"moved"`
	// Required is the size that had to move to meet the constraints at all.
	// Moved is at most the larger of this and the move budget.
	Required   float64    `json:"required"`
	Assignment Assignment `json:"assignment"`
}

// Plan finds an assignment that refuses few requests and meets every
// constraint. From today's assignment it moves only what brings a gain, so
// planning again and again under steady demand comes to rest.
//
// When ctx ends, Plan returns its best plan so far and no error. The error for a
// problem that is well formed but cannot be met wraps ErrInfeasible.
func Plan(ctx context.Context, p Problem, o Options) (Result, error) {
	in, today, err := p.compile()
	if err != nil {
		return Result{}, err
	}
	if err := o.complete(ctx); err != nil {
		return Result{}, err
	}
	a, result, err := plan(ctx, in, today, o)
	if err != nil {
		return Result{}, err
	}
	result.Assignment = name(in, a)
	return result, nil
}

func (o *Options) searches() bool { return o.Method == Default || o.Method == Anneal }

// complete checks the options and fills in their defaults.
func (o *Options) complete(ctx context.Context) error {
	if err := o.Method.Set(o.Method.String()); err != nil {
		return err
	}
	switch {
	case o.Iterations < 0 || o.Workers < 0:
		return errors.New("iterations and workers must not be negative")
	case o.MoveBudget != nil && !(*o.MoveBudget >= 0):
		return fmt.Errorf("the move budget is %g, but must not be negative", *o.MoveBudget)
	case o.MoveBudget != nil && !o.searches():
		return fmt.Errorf("method %s plans from nothing, so it cannot keep to a move budget: use default or anneal", o.Method)
	}
	if _, timed := ctx.Deadline(); !timed && o.Elapsed == nil && o.searches() {
		o.Iterations = cmp.Or(o.Iterations, defaultIterations)
	}
	o.Workers = cmp.Or(o.Workers, runtime.GOMAXPROCS(0))
	if o.Progress == nil {
		o.Progress = func(Progress) {}
	}
	return nil
}

// plan leaves the result's assignment unnamed.
func plan(ctx context.Context, in *instance.Instance, today instance.Assignment, o Options) (instance.Assignment, Result, error) {
	var outcome search.Outcome
	var required float64
	err := in.CheckFit()
	switch {
	case err != nil:
	case o.searches():
		outcome, required, err = planBySearch(ctx, in, today, o)
	case o.Method == Greedy:
		outcome.Assignment, err = planGreedy(ctx, in)
	default:
		outcome.Assignment, err = planGenetic(ctx, in, o)
	}
	if err != nil {
		if !errors.Is(err, ctx.Err()) {
			err = fmt.Errorf("%w: %w", ErrInfeasible, err)
		}
		return nil, Result{}, err
	}
	r := Result{Basis: BySimulation, Pooled: blocking.Pooled(in), Moved: in.Moved(today, outcome.Assignment), Required: required}
	if !outcome.Simulated {
		work := predictionWork
		if o.searches() && o.Iterations > 0 {
			work = min(work, 1_000_000+20*min(o.Iterations, work))
		}
		if o.searches() && o.Elapsed != nil && o.Elapsed() >= 1 {
			work = 0
		}
		r.Basis, outcome.After = ByEstimate, predict(ctx, in, outcome.Assignment, work)
		if outcome.Before = outcome.After; today != nil && today.Digest() != outcome.Assignment.Digest() {
			outcome.Before = predict(ctx, in, today, work)
		}
	}
	r.After = max(outcome.After, r.Pooled)
	if today != nil {
		r.Before = new(max(outcome.Before, r.Pooled))
	}
	return outcome.Assignment, r, nil
}

func planBySearch(ctx context.Context, in *instance.Instance, today instance.Assignment, o Options) (outcome search.Outcome, required float64, err error) {
	budget := math.Inf(1)
	if o.MoveBudget != nil {
		budget = *o.MoveBudget
		if today == nil {
			today = make(instance.Assignment, len(in.Titles))
		}
	}
	var start instance.Assignment
	if today == nil {
		start, err = allocate.Fitted(ctx, in, allocate.Counts(in))
	} else {
		start, err = allocate.Repair(ctx, in, today)
	}
	if err != nil {
		return outcome, 0, err
	}
	if today != nil {
		required = in.Moved(today, start)
	} else {
		for m, t := range in.Titles {
			required += float64(in.Fewest(m)) * t.Size
		}
	}
	outcome = search.Run(ctx, in, start, search.Config{
		Today: today, MoveBudget: max(budget, required), Trim: o.Trim,
		Seed: o.Seed, Iterations: o.Iterations, Elapsed: o.Elapsed, Workers: o.Workers, AnnealOnly: o.Method == Anneal,
		Progress: func(stage string, done, blocking float64) { o.Progress(Progress{stage, done, blocking}) },
	})
	return outcome, required, nil
}

// predict returns the higher of the estimate and, if it converges within work,
// the LBF model. Each misses causes of blocking that the other sees.
func predict(ctx context.Context, in *instance.Instance, a instance.Assignment, work int) float64 {
	figure := estimate.Blocking(in, a)
	if work == 0 {
		return figure
	}
	if b, err := blocking.LBF(context.WithoutCancel(ctx), in, a, work); err == nil {
		figure = max(figure, b.Mean(in))
	}
	return figure
}
