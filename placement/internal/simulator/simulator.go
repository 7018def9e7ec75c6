// Package simulator plays Poisson requests with lognormal viewing times
// against an assignment, through the selection code that admission uses.
package simulator

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/selection"
)

const (
	batches   = 20
	studentT  = 2.093 // two-sided 95%, for 20 batches
	warmTimes = 3     // mean viewing times played before counting starts
)

// Config describes a run. Runs with one seed see the same requests and viewing
// times whatever the assignment, so their difference is less noisy than either.
type Config struct {
	Scheme   selection.Scheme
	CLB      bool // draw a title's holders afresh for every request
	Requests int  // counted after the warm-up
	Seed     uint64
}

// Counts is what happened after the warm-up.
type Counts struct {
	Requests, Blocked           int
	MultiRequests, MultiBlocked int     // for titles with several copies
	Retries                     int     // trials after a request's first
	Ended                       int     // streams
	Flips                       int     // changes of a source between full and not full
	LostWorth                   float64 // blocked requests, weighted by revenue over its mean
}

// Result is the outcome of a run.
type Result struct {
	Counts
	Blocking  float64
	Low, High float64 // 95% confidence interval, from batch means
}

// WarmUp is about how many requests a run plays before it counts any.
func WarmUp(in *instance.Instance) int {
	return int((warmTimes + 1) * min(in.Load, 2*float64(in.Streams)))
}

// Run simulates. If ctx ends first, it returns ctx's error.
func Run(ctx context.Context, in *instance.Instance, a instance.Assignment, c Config) (Result, error) {
	if in.Rate == 0 {
		return Result{}, nil
	}
	s := newSystem(in, a, c)
	if err := s.warmUp(ctx); err != nil {
		return Result{}, err
	}
	var means []float64
	for batch := range batches {
		before := s.counts
		if err := s.play(ctx, (c.Requests+batch)/batches); err != nil {
			return Result{}, err
		}
		if n := s.counts.Requests - before.Requests; n > 0 {
			means = append(means, float64(s.counts.Blocked-before.Blocked)/float64(n))
		}
	}
	s.settle()
	r := Result{Counts: s.counts, Blocking: float64(s.counts.Blocked) / float64(c.Requests), High: 1}
	if len(means) == batches {
		// Batches that agree exactly, as when nothing is blocked, leave the rule of three.
		radius := max(studentT*stat.StdDev(means, nil)/math.Sqrt(batches), 3/float64(c.Requests))
		r.Low, r.High = max(r.Blocking-radius, 0), min(r.Blocking+radius, 1)
	}
	return r, nil
}

// title holds what a request needs, side by side in memory.
type title struct {
	holders        []int
	median, weight float64
}

type system struct {
	in      *instance.Instance
	config  Config
	titles  []title
	sources []source
	popular alias
	sigma   float64    // of the logarithm of a viewing time
	demand  *rand.Rand // drawn from alike whatever is admitted
	choice  *rand.Rand
	order   []int // a permutation of the sources, for CLB
	factors []float64
	now     float64
	counts  Counts
}

func newSystem(in *instance.Instance, a instance.Assignment, c Config) *system {
	s := &system{
		in: in, config: c,
		titles:  make([]title, len(a)),
		sources: make([]source, len(in.Sources)),
		popular: newAlias(len(a), func(m int) float64 { return in.Titles[m].Rate / in.Rate }),
		sigma:   math.Sqrt(math.Ln2), // a standard deviation equal to the mean
		demand:  rand.New(rand.NewPCG(c.Seed, 1)),
		choice:  rand.New(rand.NewPCG(c.Seed, 2)),
		factors: make([]float64, len(in.Sources)),
	}
	// The clock counts mean times between requests.
	scale := in.Rate * math.Exp(-s.sigma*s.sigma/2)
	for m, t := range in.Titles {
		s.titles[m] = title{holders: a[m], median: t.Holding * scale}
		if t.Rate > 0 {
			s.titles[m].weight = t.Worth * in.Rate / t.Rate
		}
	}
	for j := range s.sources {
		s.sources[j].streams = in.Sources[j].Streams
		s.order = append(s.order, j)
	}
	return s
}

// warmUp starts from the streams that a cluster without limits would have in
// progress, so that even the longest viewings are in balance from the start.
func (s *system) warmUp(ctx context.Context) error {
	playing := WarmUp(s.in) / (warmTimes + 1)
	if playing > 0 {
		byLoad := newAlias(len(s.titles), func(m int) float64 { return s.in.Titles[m].Load / s.in.Load })
		for i := range playing {
			if i%4096 == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
			t := &s.titles[byLoad.draw(s.demand)]
			// A viewing in progress is drawn in proportion to its length.
			s.request(t, s.demand.Float64()*t.median*math.Exp(s.sigma*(s.sigma+s.demand.NormFloat64())))
		}
	}
	err := s.play(ctx, warmTimes*playing)
	s.settle()
	s.counts = Counts{}
	return err
}

func (s *system) play(ctx context.Context, requests int) error {
	for i := range requests {
		if i%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		s.now += s.demand.ExpFloat64()
		t := &s.titles[s.popular.draw(s.demand)]
		s.request(t, t.median*math.Exp(s.sigma*s.demand.NormFloat64()))
	}
	return nil
}

func (s *system) request(t *title, viewing float64) {
	holders := t.holders
	if s.config.CLB {
		holders = s.anySources(len(holders))
	}
	factors := s.factors[:len(holders)]
	for i, j := range holders {
		factors[i] = 1 / float64(s.sources[j].free(s.now, &s.counts))
	}
	chosen, trials := s.config.Scheme.Select(factors, s.choice)
	multi := min(len(holders)/2, 1)
	s.counts.Requests++
	s.counts.MultiRequests += multi
	s.counts.Retries += max(trials-1, 0)
	if chosen < 0 {
		s.counts.Blocked++
		s.counts.MultiBlocked += multi
		s.counts.LostWorth += t.weight
		return
	}
	s.sources[holders[chosen]].start(s.now+viewing, &s.counts)
}

func (s *system) anySources(n int) []int {
	for i := range n {
		k := i + s.choice.IntN(len(s.order)-i)
		s.order[i], s.order[k] = s.order[k], s.order[i]
	}
	return s.order[:n]
}

// settle ends the streams that are over on sources that no request has looked at since.
func (s *system) settle() {
	for j := range s.sources {
		s.sources[j].free(s.now, &s.counts)
	}
}
