package search

import (
	"context"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/blocking"
	"example.com/vodplane/placement/internal/fanout"
	"example.com/vodplane/placement/internal/simulator"
)

// Below the fewest refusals a simulation ranks plans worse than the estimate
// does. The most rank them to within about a percent.
const fewestRefusals, mostRefusals = 1000, 30_000

// trial is the sum of a plan's simulations.
type trial struct {
	requests, blocked int
	lostWorth         float64
	work              int
}

func (t trial) blocking() float64 { return float64(t.blocked) / float64(max(t.requests, 1)) }
func (t trial) loss() float64     { return t.lostWorth / float64(max(t.requests, 1)) }

func (t trial) plus(u trial) trial {
	return trial{t.requests + u.requests, t.blocked + u.blocked, t.lostWorth + u.lostWorth, t.work + u.work}
}

// simulate returns an empty trial if ctx ends first.
func (s *search) simulate(ctx context.Context, a instance.Assignment, requests int, seed uint64) trial {
	r, err := simulator.Run(ctx, s.in, a, simulator.Config{Requests: requests, Seed: seed})
	if err != nil {
		return trial{}
	}
	return trial{r.Requests, r.Blocked, r.LostWorth, requests + simulator.WarmUp(s.in)}
}

// startSimulating makes simulation the judge, if the budget pays for enough of it.
func (s *search) startSimulating(ctx context.Context) bool {
	expected := max(s.field[0].loss, blocking.Pooled(s.in))
	requests := int(min(float64(s.budget.left()/50), mostRefusals/expected))
	requests = max(requests, min(s.budget.left()/50, 100*simulator.WarmUp(s.in)))
	if s.AnnealOnly || float64(requests)*expected < fewestRefusals || requests < 10*simulator.WarmUp(s.in) {
		return false
	}
	// The start runs too, in case the estimate has misled the annealer.
	if s.field = s.field[:1]; s.field[0].digest != s.start.digest {
		s.field = append(s.field, s.start)
	}
	if !s.heat(ctx, requests, s.Seed) {
		return false
	}
	s.requests = requests
	s.rerank()
	return true
}

// heat simulates all runners on the same requests. If ctx ends first, it
// changes nothing and returns false.
func (s *search) heat(ctx context.Context, requests int, seed uint64) bool {
	distinct := s.distinctRunners()
	trials := fanout.Map(len(distinct), s.Workers, func(i int) trial {
		return s.simulate(ctx, distinct[i].assignment, requests, seed)
	})
	if slices.Contains(trials, trial{}) {
		return false
	}
	for i, t := range trials {
		s.budget.spent += t.work
		for _, c := range s.runners() {
			if c.digest == distinct[i].digest {
				c.trial = c.trial.plus(t)
			}
		}
	}
	return true
}

// runners are the field and, if there is an assignment today, what it is measured against.
func (s *search) runners() (all []*candidate) {
	for i := range s.field {
		all = append(all, &s.field[i])
	}
	if s.Today != nil {
		all = append(all, &s.start, &s.today)
	}
	return all
}

func (s *search) distinctRunners() (distinct []*candidate) {
	for _, c := range s.runners() {
		if !slices.ContainsFunc(distinct, func(d *candidate) bool { return d.digest == c.digest }) {
			distinct = append(distinct, c)
		}
	}
	return distinct
}

// rerank follows a heat. It strikes out the plans that no longer pay.
func (s *search) rerank() {
	if s.field = slices.DeleteFunc(s.field, func(c candidate) bool { return !s.pays(c) }); len(s.field) == 0 {
		s.field = append(s.field, s.start)
	}
	s.rank()
}

// explore anneals under varied weights, then races the best on fresh requests,
// halving the field each time.
func (s *search) explore(ctx context.Context, width int) {
	for stale := 0; ctx.Err() == nil && stale < 64; {
		steps := s.stepsPerRun(width) / 2
		if s.budget.left()-width*(steps+s.requests) < s.budget.total()/5 {
			break
		}
		if stale += width; s.round(ctx, width, steps) > 0 {
			stale = 0
		}
	}
	for _, part := range []int{45, 55, 85} { // of what is left, in percent
		lanes := len(s.distinctRunners())
		if s.budget.timed() { // a worker without a plan to simulate still uses up time
			lanes = (lanes + s.Workers - 1) / s.Workers * s.Workers
		}
		requests := min(s.budget.left()/100*part/lanes-simulator.WarmUp(s.in), 20*s.requests)
		if requests < s.requests/10 || !s.heat(ctx, requests, s.rng.Uint64()) {
			break
		}
		s.rerank()
		s.field = s.field[:(len(s.field)+1)/2]
		s.report("simulate")
	}
}
