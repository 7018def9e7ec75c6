// Package search is the default planning method. It runs the optimiser several
// times over from a seed, and races the finalists by simulation.
package search

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/estimate"
	"example.com/vodplane/placement/internal/fanout"
	"example.com/vodplane/placement/internal/optimiser"
)

// Config describes a run.
type Config struct {
	Today      instance.Assignment // nil if the sources are empty
	MoveBudget float64             // may be +Inf
	Trim       bool
	Seed       uint64
	Iterations int            // 0 to run until Elapsed reaches 1, or ctx ends
	Elapsed    func() float64 // may be nil
	Workers    int
	AnnealOnly bool // no genetic algorithm and no simulation
	Progress   func(stage string, done, blocking float64)
}

// Outcome is the plan that a run chose.
type Outcome struct {
	Assignment instance.Assignment
	// If Simulated, Before and After are today's blocking and the plan's, on the same requests.
	Simulated     bool
	Before, After float64
}

// candidate is a feasible plan, and what is known of it.
type candidate struct {
	assignment          instance.Assignment
	weights             estimate.Weights // that made it
	digest              uint64
	loss, price, margin float64 // by the estimate, as shares of all viewers
	trial               trial   // its last simulation, if any
}

type search struct {
	Config
	in     *instance.Instance
	origin *optimiser.Placement // at the start, which sets the prices
	rng    *rand.Rand
	budget budget
	start  candidate
	today  candidate   // only ever simulated; it may not be feasible
	field  []candidate // the best so far, best first
	seen   map[uint64]bool

	requests int // in a candidate's first simulation; 0 while the estimate ranks them
}

const (
	fieldSize = 8
	// fixedWidth is the runs in a round when the result must not depend on the workers.
	fixedWidth = 4
	// A run gains nothing from more steps than this.
	mostStepsPerTitle = 20_000
)

// Run improves on start, which must be feasible. It returns its best plan when
// the budget or ctx ends, or when it has stopped finding new ones.
func Run(ctx context.Context, in *instance.Instance, start instance.Assignment, c Config) Outcome {
	s := &search{
		Config: c, in: in, rng: rand.New(rand.NewPCG(c.Seed, 0)),
		budget: budget{iterations: c.Iterations, elapsed: c.Elapsed}, seen: map[uint64]bool{},
	}
	s.origin = optimiser.New(in, c.Today, start)
	s.origin.Budget = c.MoveBudget
	s.start = s.assess(s.origin, s.origin.Weights())
	if s.today.assignment = c.Today; c.Today != nil {
		s.today.digest = c.Today.Digest()
	}
	s.admit(s.start)
	s.report("seed")
	if c.Elapsed != nil {
		s.budget.began = c.Elapsed()
	}
	if in.Load > 0 && (!s.budget.timed() || s.budget.began < 1) {
		s.improve(ctx)
	}
	best := s.field[0]
	if c.Trim && ctx.Err() == nil {
		trimmed := optimiser.New(in, best.assignment, best.assignment)
		trimmed.Trim()
		best.assignment = trimmed.Holders()
	}
	return Outcome{best.assignment, s.requests > 0, s.today.trial.blocking(), best.trial.blocking()}
}

func (s *search) improve(ctx context.Context) {
	titles := len(s.in.Titles)
	width := fixedWidth
	if s.Today != nil && !s.AnnealOnly { // as a controller's round does, which spends a move budget on the best copies first
		grown := s.origin.Fork(s.start.assignment, s.start.weights)
		grown.Grow()
		s.admit(s.candidate(grown.Holders(), s.start.weights))
	}
	if s.budget.timed() {
		width = s.Workers
		s.round(ctx, width, min(probe/2, 100*titles+5000))
	}
	// The last hundredths go to undoing idle changes and to measuring the plan.
	for stale := 0; ctx.Err() == nil && stale < 4 && s.budget.left() > s.budget.total()/25; {
		steps := s.budget.left() / 2 / width
		if steps < optimiser.SettlingSteps*titles { // one long run is worth more than several short ones
			if !s.budget.timed() {
				s.round(ctx, 1, s.budget.left())
				return
			}
			steps = s.budget.left() * 4 / 5 / width
		} else {
			steps = s.stepsPerRun(width)
		}
		before := s.field[0]
		s.round(ctx, width, steps)
		if s.startSimulating(ctx) {
			s.explore(ctx, width)
			return
		}
		if stale++; s.cost(before)-s.cost(s.field[0]) > 1e-3*before.loss {
			stale = 0
		}
	}
}

func (s *search) stepsPerRun(width int) int {
	titles := len(s.in.Titles)
	return min(max(s.budget.total()/10/max(width, fixedWidth), optimiser.SettlingSteps*titles), mostStepsPerTitle*titles)
}

// round runs the optimiser from the best plan several times over, and reports how
// many of the results were new.
func (s *search) round(ctx context.Context, width, steps int) (fresh int) {
	best, seed := s.field[0], s.rng.Uint64()
	results := fanout.Map(width, s.Workers, func(i int) candidate {
		rng := rand.New(rand.NewPCG(seed, uint64(i)))
		weights, run := s.vary(best.weights, steps, rng)
		p := s.origin.Fork(best.assignment, weights)
		p.Turn(ctx, instance.Search{Seed: rng.Uint64(), NoGenetic: s.AnnealOnly}, run)
		c := s.candidate(p.Holders(), weights)
		if s.requests == 0 {
			return c
		}
		if s.seen[c.digest] { // the estimate has no more to say, so let simulation try a neighbour
			p = s.origin.Fork(best.assignment, best.weights)
			if p.Nudge(ctx, rng.Uint64(), 1+rng.IntN(3)); s.in.Feasible(p.Holders()) {
				c = s.candidate(p.Holders(), best.weights)
			}
		}
		if !s.seen[c.digest] {
			c.trial = s.simulate(ctx, c.assignment, s.requests, s.Seed)
		}
		return c
	})
	for _, c := range results {
		s.budget.spent += steps + c.trial.work
		if s.admit(c) {
			fresh++
		}
	}
	s.report("anneal")
	return fresh
}

// vary draws the settings of a run. The weights change only when simulation is there to judge them.
func (s *search) vary(w estimate.Weights, steps int, rng *rand.Rand) (estimate.Weights, optimiser.Run) {
	jitter := func(x float64) float64 { return x * math.Exp(rng.NormFloat64()/2) }
	run := optimiser.UsualRun(steps, len(s.in.Titles))
	run.Heat, run.Overflow = jitter(run.Heat), jitter(run.Overflow)
	if rng.IntN(4) == 0 { // overflow can fail to be repaired
		run.Overflow = 0
	}
	if s.requests > 0 { // the first two are shares, and vary as odds do
		share := func(x float64) float64 { return 1 - 1/(1+jitter(x/(1-x))) }
		w.Stuck, w.Decay, w.Overlap = share(w.Stuck), share(w.Decay), jitter(w.Overlap)
		// Near overload, distrust of uneven sharing can make a hit with one copy look better
		// than any way to share it. So some runs go with a small part of it.
		if w.Balance = jitter(w.Balance); rng.IntN(4) == 0 {
			w.Balance = s.origin.Weights().Balance * math.Pow(0.01, rng.Float64())
		}
	}
	return w, run
}

// candidate judges a plan by the usual weights, whichever made it.
func (s *search) candidate(a instance.Assignment, madeBy estimate.Weights) candidate {
	return s.assess(s.origin.Fork(a, s.origin.Weights()), madeBy)
}

func (s *search) assess(p *optimiser.Placement, madeBy estimate.Weights) candidate {
	c := candidate{assignment: p.Holders(), weights: madeBy}
	c.loss, c.price, c.margin = p.Shares()
	c.digest = c.assignment.Digest()
	return c
}

// pays reports whether c gains enough to be worth leaving today's assignment
// for. The estimate depends on the assignment alone, so plan after plan can only
// descend it, and steady demand comes to rest. Simulation can veto a gain, but
// vouches for one by itself only well beyond its noise.
func (s *search) pays(c candidate) bool {
	if s.Today == nil || c.digest == s.start.digest {
		return true
	}
	if s.requests > 0 {
		gain := (s.cost(s.start) - s.cost(c)) / max(s.start.trial.loss(), math.SmallestNonzeroFloat64)
		if noise := 0.02 + 8/math.Sqrt(float64(s.start.trial.blocked)); gain <= 0 || gain > noise {
			return gain > 0
		}
	}
	return c.loss+c.price+max(c.margin-s.start.margin, 0) < s.start.loss+s.start.price
}

func (s *search) cost(c candidate) float64 {
	if s.requests > 0 {
		return c.trial.loss() + c.price
	}
	return c.loss + c.price
}

// admit enters c in the field if it pays, and reports whether it was new.
func (s *search) admit(c candidate) bool {
	if s.seen[c.digest] || s.requests > 0 && c.trial.requests == 0 {
		return false
	}
	if !s.pays(c) {
		s.seen[c.digest] = s.requests > 0 // simulation may yet vouch for it
		return s.requests > 0
	}
	s.seen[c.digest] = true
	s.field = append(s.field, c)
	s.rank()
	s.field = slices.Delete(s.field, min(len(s.field), fieldSize), len(s.field))
	return true
}

func (s *search) rank() {
	slices.SortStableFunc(s.field, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(s.cost(a), s.cost(b)), cmp.Compare(a.loss, b.loss))
	})
}

func (s *search) report(stage string) {
	blocking := min(s.field[0].loss, 1)
	if s.requests > 0 {
		blocking = s.field[0].trial.blocking()
	}
	s.Progress(stage, s.budget.done(), blocking)
}
