package optimiser

import (
	"context"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

type search struct {
	*Placement
	instance.Search
	instance.Effort
	ctx  context.Context
	rng  *rand.Rand
	open []int // the sources
	// best is the best feasible placement so far, and lowest its objective.
	best   instance.Assignment
	lowest float64
	// allowance is by how much each source may overflow in such a placement, because it did at the start.
	allowance []float64
}

func (p *Placement) newSearch(ctx context.Context, o instance.Search) *search {
	p.work = 0
	s := &search{Placement: p, Search: o, ctx: ctx, rng: rand.New(rand.NewPCG(o.Seed, 0)), open: p.idlest(), best: p.Holders(), lowest: p.objective()}
	for _, free := range p.free {
		s.allowance = append(s.allowance, max(-free, 0))
	}
	return s
}

// Search lowers the objective in turns, until some in a row have gained less than the price of a copy.
func (p *Placement) Search(ctx context.Context, o instance.Search) instance.Effort {
	const (
		patience = 3 // turns
		// A turn is long enough to try each title on many sources, and short enough for several to fit in a second.
		stepsPerTitle, fewestSteps, mostSteps = 100, 5000, 100_000
	)
	p.Budget = o.MoveBudget
	s := p.newSearch(ctx, o)
	start, first := p.Holders(), s.lowest
	run := UsualRun(min(max(stepsPerTitle*len(p.Titles), fewestSteps), mostSteps), len(p.Titles))
	for stale := 0; stale < patience && !s.over(); stale++ {
		before := s.lowest
		if s.turn(run); before-s.lowest > p.Copying(p.Size/float64(len(p.Titles)))/p.lasting {
			stale = -1
		}
	}
	if s.lowest+p.margin() >= first {
		p.restore(start)
	}
	return s.Effort
}

// Turn is one turn of Search, of any length.
func (p *Placement) Turn(ctx context.Context, o instance.Search, run Run) {
	p.newSearch(ctx, o).turn(run)
}

// turn runs the genetic algorithm, which varies the numbers of copies, and then
// annealing. It leaves the best placement that either met.
func (s *search) turn(run Run) {
	if len(s.open) == 0 || len(s.Titles) == 0 {
		return
	}
	if !s.NoGenetic {
		s.evolve(run.Steps / 2)
		s.keep()
		s.restore(s.best)
	}
	if !s.NoAnnealing && !s.outOfTime() {
		s.anneal(run)
	}
}

// keep notes the placement if it is feasible, and its objective, worked out afresh, is the lowest so far.
func (s *search) keep() {
	if objective := s.objective(); objective < s.lowest && s.overflow() == 0 && s.copied <= s.Budget {
		s.lowest = objective
		copy(s.best, s.holders)
	}
}

func (s *search) overflow() (size float64) {
	for j, free := range s.free {
		size -= min(free+s.allowance[j], 0)
	}
	return size
}

func (p *Placement) restore(holders instance.Assignment) {
	changed := false
	for i := range holders {
		if !slices.Equal(p.holders[i], holders[i]) {
			p.proposeHolders(i, holders[i])
			p.force()
			p.holders[i], changed = holders[i], true
		}
	}
	if changed {
		p.objective()
	}
}

func (s *search) over() bool { return s.Work > 0 && s.work >= s.Work || s.outOfTime() }

// outOfTime ends even a pass over the titles, which in a large catalogue takes much of a short search.
func (s *search) outOfTime() bool { return s.ctx.Err() != nil || s.Expired != nil && s.Expired() }

func (s *search) anySource() int { return s.open[s.rng.IntN(len(s.open))] }

// Apply makes a plan the placement. It reports whether that meets every
// constraint and lowers the objective. If not, the placement is of no further use.
func (p *Placement) Apply(plan instance.Assignment) bool {
	s := p.newSearch(context.Background(), instance.Search{})
	for title, holders := range plan {
		now := p.holders[title]
		if slices.Equal(now, holders) {
			continue
		}
		if !p.Allows(title, holders) ||
			slices.ContainsFunc(holders, func(j int) bool { return !slices.Contains(now, j) && !p.canTake(title, j) }) ||
			slices.ContainsFunc(now, func(j int) bool { return !slices.Contains(holders, j) && p.stays(title, j) }) {
			return false
		}
	}
	p.restore(plan)
	return p.objective()+p.margin() < s.lowest && s.overflow() == 0
}
