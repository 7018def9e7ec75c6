// Package search is the default planning method: a seed, the genetic algorithm,
// rounds of annealing, and a race between the finalists by simulation.
package search

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/allocate"
	"example.com/vodplane/placement/internal/fanout"
	"example.com/vodplane/placement/internal/genetic"
	"example.com/vodplane/placement/internal/refine"
)

// Config describes a run.
type Config struct {
	Terms      refine.Terms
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
	assignment instance.Assignment
	settings   refine.Settings // that made it
	digest     uint64
	moved      float64
	loss       float64 // by the estimate
	trial      trial   // its last simulation, if any
}

type search struct {
	Config
	in     *instance.Instance
	rng    *rand.Rand
	budget budget
	start  candidate
	today  candidate   // only ever simulated; it may not be feasible
	field  []candidate // the best so far, best first
	seen   map[uint64]bool
	bred   instance.Assignment // by the genetic algorithm, until a run has annealed it

	requests int // in a candidate's first simulation; 0 while the estimate ranks them
}

const (
	fieldSize = 8
	// fixedWidth is the runs in a round when the result must not depend on the workers.
	fixedWidth = 4
	// A run needs this many steps per title to settle, and gains nothing from more than the most.
	leastStepsPerTitle, mostStepsPerTitle = 300, 20_000
)

// Run improves on start, which must be feasible. It returns its best plan when
// the budget or ctx ends, or when it has stopped finding new ones.
func Run(ctx context.Context, in *instance.Instance, start instance.Assignment, c Config) Outcome {
	s := &search{
		Config: c, in: in, rng: rand.New(rand.NewPCG(c.Seed, 0)),
		budget: budget{iterations: c.Iterations, elapsed: c.Elapsed}, seen: map[uint64]bool{},
	}
	s.start = s.candidate(start, s.usual())
	if s.today.assignment = c.Terms.Today; c.Terms.Today != nil {
		s.today.digest = c.Terms.Today.Digest()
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
	return Outcome{best.assignment, s.requests > 0, s.today.trial.blocking(), best.trial.blocking()}
}

func (s *search) improve(ctx context.Context) {
	titles := len(s.in.Titles)
	width := fixedWidth
	if s.budget.timed() {
		width = s.Workers
		s.round(ctx, width, min(probe/2, 100*titles+5000))
	}
	if s.Terms.Today == nil && !s.AnnealOnly {
		s.evolve(ctx)
	}
	// The last hundredths go to undoing idle changes and to measuring the plan.
	for stale := 0; ctx.Err() == nil && stale < 4 && s.budget.left() > s.budget.total()/25; {
		steps := s.budget.left() / 2 / width
		if steps < leastStepsPerTitle*titles { // one long run is worth more than several short ones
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
		if stale++; s.cost(s.field[0]) < s.cost(before)-1e-3 {
			stale = 0
		}
	}
}

func (s *search) stepsPerRun(width int) int {
	titles := len(s.in.Titles)
	return min(max(s.budget.total()/10/max(width, fixedWidth), leastStepsPerTitle*titles), mostStepsPerTitle*titles)
}

// evolve lets the genetic algorithm vary the seed's numbers of copies, if a
// small part of the budget pays for enough generations to matter.
func (s *search) evolve(ctx context.Context) {
	const population = 12
	perGeneration := population * s.start.assignment.Copies() * (4 + min(len(s.in.Sources), 64)/8)
	generations := min(s.budget.left()/50/perGeneration, 200)
	if generations < 5 {
		return
	}
	annealed := make([]int, len(s.in.Titles))
	for m, holders := range s.field[0].assignment {
		annealed[m] = len(holders)
	}
	best, err := genetic.Evolve(ctx, s.in, genetic.Config{
		MaxCopies: 4, Population: population, Generations: generations, Workers: s.Workers,
		MutationRate: 2 / float64(len(annealed)),
		Seeds:        [][]int{allocate.Counts(s.in), annealed},
		Allocate:     allocate.Fitted,
		Fitness:      func(_ context.Context, a instance.Assignment) float64 { return s.Terms.Weights.Of(s.in, a) },
		Report: func(int, instance.Assignment) bool {
			s.budget.spent += perGeneration
			return !s.budget.timed() || s.Elapsed == nil || s.Elapsed() < s.budget.began+0.1
		},
	}, s.rng)
	if err == nil {
		s.bred = best
		s.admit(s.candidate(best, s.usual()))
	}
	s.report("evolve")
}

// round anneals from the best plan several times over, and reports how many of
// the results were new.
func (s *search) round(ctx context.Context, width, steps int) (fresh int) {
	best, seed := s.field[0], s.rng.Uint64()
	results := fanout.Map(width, s.Workers, func(i int) candidate {
		rng := rand.New(rand.NewPCG(seed, uint64(i)))
		settings := s.vary(best.settings, steps, rng)
		from := best.assignment
		if i == 0 && s.bred != nil {
			from = s.bred
		}
		c := s.candidate(refine.Run(ctx, s.in, from, s.Terms, settings, rng), settings)
		if s.requests == 0 {
			return c
		}
		if s.seen[c.digest] { // the estimate has no more to say, so let simulation try a neighbour
			c = s.candidate(refine.Nudge(s.in, best.assignment, s.Terms, 1+rng.IntN(3), rng), best.settings)
		}
		if !s.seen[c.digest] {
			c.trial = s.simulate(ctx, c.assignment, s.requests, s.Seed)
		}
		return c
	})
	s.bred = nil
	for _, c := range results {
		s.budget.spent += steps + c.trial.work
		if s.admit(c) {
			fresh++
		}
	}
	s.report("anneal")
	return fresh
}

func (s *search) usual() refine.Settings { return refine.Settings{Weights: s.Terms.Weights} }

// vary draws the settings of a run. The weights change only when simulation is there to judge them.
func (s *search) vary(settings refine.Settings, steps int, rng *rand.Rand) refine.Settings {
	jitter := func(x, sigma float64) float64 { return x * math.Exp(sigma*rng.NormFloat64()) }
	effort := float64(steps) / float64(len(s.in.Titles))
	settings.Steps, settings.Heat, settings.Overflow = steps, min(effort/10_000, 0.2), 0
	if effort >= leastStepsPerTitle {
		settings.Heat = jitter(settings.Heat, 0.7)
		if rng.IntN(4) > 0 {
			settings.Overflow = jitter(0.06, 0.6)
		}
	}
	if s.Terms.Today != nil { // heat makes idle changes, which cost bytes
		settings.Heat *= 0.1
	}
	if w := &settings.Weights; s.requests > 0 {
		w.Stuck, w.Decay = min(jitter(w.Stuck, 0.25), 0.8), min(jitter(w.Decay, 0.25), 0.95)
		w.Overlap, w.Balance = jitter(w.Overlap, 0.4), jitter(w.Balance, 0.7)
	}
	return settings
}

func (s *search) candidate(a instance.Assignment, settings refine.Settings) candidate {
	return candidate{
		assignment: a, settings: settings, digest: a.Digest(),
		moved: s.in.Moved(s.Terms.Today, a), loss: s.Terms.Weights.Of(s.in, a),
	}
}

// pays reports whether c gains enough to be worth leaving today's assignment
// for. The estimate depends on the assignment alone, so plan after plan can only
// descend it, and steady demand comes to rest. Simulation can veto a gain, but
// vouches for one by itself only well beyond its noise.
func (s *search) pays(c candidate) bool {
	if s.Terms.Today == nil || c.digest == s.start.digest {
		return true
	}
	if s.requests > 0 {
		gain := s.cost(s.start) - s.cost(c)
		if noise := 0.02 + 8/math.Sqrt(float64(s.start.trial.blocked)); gain <= 0 || gain > noise {
			return gain > 0
		}
	}
	// The estimate cannot tell plans apart that are within a few percent.
	doubt := min(0.03, 2*max(c.moved-s.start.moved, 0)/s.in.Size) + 1e-6
	return s.Terms.Cost(c.loss, c.moved)+doubt < s.Terms.Cost(s.start.loss, s.start.moved)
}

func (s *search) cost(c candidate) float64 {
	if s.requests > 0 {
		return s.Terms.Cost(c.trial.loss(), c.moved)
	}
	return s.Terms.Cost(c.loss, c.moved)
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
