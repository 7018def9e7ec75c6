package placement

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/blocking"
	"example.com/vodplane/placement/internal/estimate"
	"example.com/vodplane/placement/internal/fanout"
	"example.com/vodplane/placement/internal/simulator"
)

// SizeOptions steer Size.
type SizeOptions struct {
	// Target is the share of requests that may be refused, above 0 and below 1.
	Target float64
	// MaxSources ends the search. Zero means 10,000.
	MaxSources int
	Seed       uint64
	// Iterations is the budget of each plan that is tried. Zero means one that grows with the catalogue.
	Iterations int
	// Progress, if set, is told of each number of sources that has been tried,
	// with a blocking of 1 if the catalogue did not fit.
	Progress func(tried Cluster, oneLost bool)
}

// Sizing is the fewest sources that meet a target.
type Sizing struct {
	Target float64 `json:"target"`
	Cluster
	// OneLost meets the target from the moment that any one source is lost,
	// before anything is repaired. Its plan has two copies of every title at least.
	OneLost Cluster `json:"one_lost"`
}

// Cluster is a number of sources, and the blocking of the best plan found for them.
type Cluster struct {
	Sources  int     `json:"sources"`
	Blocking float64 `json:"blocking"`
	Basis    Basis   `json:"basis"`
}

// Size finds the fewest sources for which the default method meets a blocking
// target. It takes the problem's sources in order, and repeats the list when it
// needs more. It ignores the problem's assignment.
func Size(ctx context.Context, p Problem, o SizeOptions) (Sizing, error) {
	p.Assignment = nil
	in, _, err := p.compile()
	if err != nil {
		return Sizing{}, err
	}
	if !(o.Target > 0 && o.Target < 1) {
		return Sizing{}, fmt.Errorf("the blocking target is %g, but must be above 0 and below 1", o.Target)
	}
	s := sizer{SizeOptions: o, problem: p, plan: Options{
		Seed:       o.Seed,
		Iterations: cmp.Or(o.Iterations, min(max(5000*len(p.Titles), 2_000_000), 10_000_000)),
	}}
	if err := s.plan.complete(ctx); err != nil {
		return Sizing{}, err
	}
	s.MaxSources = cmp.Or(o.MaxSources, 10_000)
	sizing := Sizing{Target: o.Target}
	if sizing.Cluster, err = s.fewest(ctx, s.lowerBound(in, false), false); err != nil {
		return Sizing{}, err
	}
	s.problem = s.withCopiesToLose(in)
	if sizing.OneLost, err = s.fewest(ctx, s.lowerBound(in, true), true); err != nil {
		return Sizing{}, fmt.Errorf("%d sources meet the target, but with one lost: %w", sizing.Sources, err)
	}
	return sizing, nil
}

type sizer struct {
	SizeOptions
	problem Problem
	plan    Options
}

// withCopiesToLose returns the problem with one more copy of each title than could meet the target by itself.
// A plan is made for all sources up, so it would never add that copy, however many sources it had.
func (s sizer) withCopiesToLose(in *instance.Instance) Problem {
	p := Problem{Sources: s.problem.Sources, Titles: slices.Clone(s.problem.Titles)}
	largest := slices.MaxFunc(in.Sources, func(a, b instance.Source) int { return cmp.Compare(a.Streams, b.Streams) }).Streams
	for m, t := range in.Titles {
		left := 1
		for left < s.MaxSources && t.Rate*blocking.Erlang(t.Load, left*largest) > s.Target*in.Rate {
			left++
		}
		p.Titles[m].MinCopies = max(p.Titles[m].MinCopies, left+1)
	}
	return p
}

// lowerBound is the fewest sources that have the storage, the pinned sources
// and, were they pooled, the streams.
func (s sizer) lowerBound(in *instance.Instance, oneLost bool) int {
	n, needed := 1, 0.0
	for m, t := range in.Titles {
		copies := max(in.Fewest(m), s.problem.Titles[m].MinCopies)
		needed += float64(copies) * t.Size
		n = max(n, copies, slices.Max(append([]int{0}, t.Pins...))+1)
	}
	var storage float64
	var streams, largest int
	for j := range s.MaxSources {
		source := in.Sources[j%len(in.Sources)]
		storage += source.Limit()
		streams += source.Streams
		if oneLost {
			largest = max(largest, source.Streams)
		}
		if j+1 >= n && storage >= needed && blocking.Erlang(in.Load, streams-largest) <= s.Target {
			return j + 1
		}
	}
	return s.MaxSources
}

// fewest gallops up from low until the target is met, and then bisects.
func (s sizer) fewest(ctx context.Context, low int, oneLost bool) (Cluster, error) {
	var enough Cluster
	for n, stride := low, 1; enough.Sources == 0 || low < enough.Sources; stride *= 2 {
		tried, err := s.try(ctx, n, oneLost)
		if err := ctx.Err(); err != nil {
			return Cluster{}, err
		}
		if err != nil && !errors.Is(err, ErrInfeasible) {
			return Cluster{}, err
		}
		if s.Progress != nil {
			s.Progress(tried, oneLost)
		}
		switch {
		case tried.Blocking <= s.Target:
			enough = tried
		case n < s.MaxSources:
			low = n + 1
		case err != nil:
			return Cluster{}, fmt.Errorf("even with %d sources: %w", n, err)
		default:
			return Cluster{}, fmt.Errorf("%w: even %d sources refuse %.3g of requests", ErrInfeasible, n, tried.Blocking)
		}
		if n = min(n+stride, s.MaxSources); enough.Sources > 0 {
			n = (low + enough.Sources) / 2
		}
	}
	return enough, nil
}

func (s sizer) try(ctx context.Context, n int, oneLost bool) (Cluster, error) {
	p := Problem{Titles: s.problem.Titles}
	for j := range n {
		source := s.problem.Sources[j%len(s.problem.Sources)]
		if j >= len(s.problem.Sources) {
			source.ID = fmt.Sprintf("%s (again as number %d)", source.ID, j+1)
		}
		p.Sources = append(p.Sources, source)
	}
	tried := Cluster{Sources: n, Blocking: 1, Basis: ByEstimate}
	in, _, err := p.compile()
	if err != nil {
		return tried, err
	}
	a, _, err := plan(ctx, in, nil, s.plan)
	if err != nil {
		return tried, err
	}
	cases := []outage{{in.Unweighted(), a}}
	if oneLost {
		cases = worstOutages(cases[0], s.plan.Workers)
	}
	// Enough requests to see some thousands refused at the target, within reason.
	requests := int(min(max(5000/s.Target, 100*float64(simulator.WarmUp(in))), 30_000_000))
	if float64(requests)*s.Target >= 100 && requests >= 5*simulator.WarmUp(in) {
		tried.Basis = BySimulation
	}
	tried.Blocking = slices.Max(fanout.Map(len(cases), s.plan.Workers, func(i int) float64 {
		c := cases[i]
		if tried.Basis == ByEstimate {
			return max(predict(ctx, c.in, c.assignment, 20*predictionWork), blocking.Pooled(c.in))
		}
		r, _ := simulator.Run(ctx, c.in, c.assignment, simulator.Config{Requests: requests, Seed: s.Seed + 1}) // the caller looks at ctx
		if r.Blocked == 0 {
			r.Blocking = r.High
		}
		return max(r.Blocking, blocking.Pooled(c.in))
	}))
	return tried, nil
}

// outage is what is left of a cluster and its plan.
type outage struct {
	in         *instance.Instance
	assignment instance.Assignment
}

func (o outage) without(lost int) outage {
	in := *o.in
	in.Sources = slices.Delete(slices.Clone(in.Sources), lost, lost+1)
	in.Streams -= o.in.Sources[lost].Streams
	a := make(instance.Assignment, len(o.assignment))
	for m, holders := range o.assignment {
		a[m] = instance.Without(holders, lost)
		for i, j := range a[m] {
			if j > lost {
				a[m][i]--
			}
		}
	}
	return outage{&in, a}
}

// worstOutages returns the few losses of one source that the estimate fears
// most, of those sources that carry the most load.
func worstOutages(whole outage, workers int) []outage {
	const estimated, returned = 64, 4
	carried := make([]float64, len(whole.in.Sources))
	for m, holders := range whole.assignment {
		for _, j := range holders {
			carried[j] += whole.in.Titles[m].Load / float64(len(holders))
		}
	}
	suspects := highest(carried, estimated)
	losses := fanout.Map(len(suspects), workers, func(i int) float64 {
		o := whole.without(suspects[i])
		return estimate.Blocking(o.in, o.assignment)
	})
	var worst []outage
	for _, i := range highest(losses, returned) {
		worst = append(worst, whole.without(suspects[i]))
	}
	return worst
}

// highest returns the indexes of the n highest values.
func highest(values []float64, n int) []int {
	order := make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(values[b], values[a]) })
	return order[:min(n, len(order))]
}
