package placement

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/allocate"
	"example.com/vodplane/placement/internal/blocking"
	"example.com/vodplane/placement/internal/estimate"
	"example.com/vodplane/placement/internal/genetic"
)

// Method is a way to plan. It is a flag value, and its zero value means Default.
type Method string

// The methods. Only Default and Anneal start from today's assignment and weigh
// revenue. The others are the published ones, and plan from nothing.
const (
	Default Method = "default" // seed, GA and annealing, with finalists chosen by simulation
	Anneal  Method = "anneal"  // seed and annealing alone
	Greedy  Method = "greedy"  // greedy allocation of each title's Copies
	GA      Method = "ga"      // the genetic algorithm, with the LBF model as fitness
	GASRT   Method = "ga-srt"  // the same, with SRT blocking as fitness
	GASTI   Method = "ga-sti"  // the same, with STI as fitness
	NSGA2   Method = "nsga2"   // controlled elitist NSGA-II on MTI and STI
)

func (m Method) String() string { return string(cmp.Or(m, Default)) }

// Set reads a method's name.
func (m *Method) Set(name string) error {
	method := Method(strings.ToLower(name))
	if !slices.Contains([]Method{Default, Anneal, Greedy, GA, GASRT, GASTI, NSGA2}, method) {
		return fmt.Errorf("unknown method %q: use default, anneal, greedy, ga, ga-srt, ga-sti or nsga2", name)
	}
	*m = method
	return nil
}

// Type names the value in a flag's help.
func (*Method) Type() string { return "method" }

func planGreedy(ctx context.Context, in *instance.Instance) (instance.Assignment, error) {
	copies := make([]int, len(in.Titles))
	for m, t := range in.Titles {
		if copies[m] = max(t.Copies, in.Fewest(m)); copies[m] > len(in.Sources) {
			return nil, fmt.Errorf("title %q asks for %d copies, but there are only %d sources", t.ID, t.Copies, len(in.Sources))
		}
	}
	return allocate.Greedy(context.WithoutCancel(ctx), in, copies)
}

// mostGeneticCopies is the largest gene, which the papers find to be enough.
const mostGeneticCopies = 5

func planGenetic(ctx context.Context, in *instance.Instance, o Options) (instance.Assignment, error) {
	c := genetic.Config{
		MaxCopies:    min(mostGeneticCopies, len(in.Sources)),
		Generations:  cmp.Or(o.Iterations, 1000),
		MutationRate: 0.01, Workers: o.Workers, Allocate: allocate.Greedy,
	}
	c.Population = genetic.PopulationSize(len(in.Titles), c.MaxCopies)
	c.Report = func(generation int, best instance.Assignment) bool {
		done := float64(generation) / float64(c.Generations)
		if o.Iterations == 0 && o.Elapsed != nil {
			done = max(done, min(o.Elapsed()/0.95, 1)) // NSGA2 needs the rest to choose from its front
		}
		if best != nil && generation%10 == 0 {
			o.Progress(Progress{"evolve", done, estimate.Blocking(in, best)})
		}
		return done < 1
	}
	lbf := func(ctx context.Context, a instance.Assignment) float64 {
		b, err := blocking.LBF(ctx, in, a, blocking.Unlimited)
		if err != nil { // rank it behind every plan with a figure
			return 1 + blocking.SRT(in, a).Mean(in)
		}
		return b.Mean(in)
	}
	run := genetic.Evolve
	switch o.Method {
	case GASRT:
		c.Fitness = func(_ context.Context, a instance.Assignment) float64 { return blocking.SRT(in, a).Mean(in) }
	case GASTI:
		c.Fitness = func(_ context.Context, a instance.Assignment) float64 { return blocking.STI(in, a) }
	case NSGA2:
		c.Fitness, run = lbf, genetic.NSGA2
	default:
		c.Fitness = lbf
		if in.Like() {
			c.Bound = func(ctx context.Context, copies []int) float64 {
				if b, err := blocking.CLB(ctx, in, copies); err == nil {
					return b.Mean(in)
				}
				return math.Inf(-1)
			}
		}
	}
	a, err := run(ctx, in, c, rand.New(rand.NewPCG(o.Seed, 0)))
	if errors.Is(err, genetic.ErrNoSurvivor) && ctx.Err() != nil {
		err = fmt.Errorf("stopped before greedy allocation had packed any member of the population: %w", ctx.Err())
	}
	return a, err
}
