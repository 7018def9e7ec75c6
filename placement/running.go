package placement

import (
	"context"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/optimiser"
)

// Step is the work of a controller's every period. It makes today's placement fit
// the sources, gives up the copies that save next to nobody, and adds those that
// pay, in the place of less worthy ones if need be. It moves no copy.
//
// Step, Search, Judge, CostOf and PaysForARead take vodplane's own model, so only
// its controller can call them. [Plan] runs the same optimiser on a [Problem].
func Step(in *instance.Instance, today instance.Assignment) instance.Outcome {
	p := optimiser.New(in, today, today)
	p.Fit()
	p.Trim()
	p.Grow()
	return p.Outcome()
}

// Search improves on today's placement by the genetic algorithm and annealing.
// It returns today's if it finds nothing that pays.
func Search(ctx context.Context, in *instance.Instance, today instance.Assignment, o instance.Search) (instance.Assignment, instance.Effort) {
	p := optimiser.New(in, today, today)
	effort := p.Search(ctx, o)
	return p.Holders(), effort
}

// Judge reports whether a plan meets every constraint and pays for its changes to today's placement.
func Judge(in *instance.Instance, today, plan instance.Assignment) (before instance.Cost, after instance.Outcome, pays bool) {
	p := optimiser.New(in, today, today)
	before = p.Cost()
	if !p.Apply(plan) {
		return before, after, false
	}
	return before, p.Outcome(), true
}

// CostOf returns the viewers whom a placement will not serve at once.
func CostOf(in *instance.Instance, a instance.Assignment) instance.Cost {
	return optimiser.New(in, a, a).Cost()
}

// PaysForARead reports whether a title on no source has the demand for a copy from an archive, even in free room.
func PaysForARead(t *instance.Title) bool { return t.Rate*t.Revenue > optimiser.ReadPrice(t) }
