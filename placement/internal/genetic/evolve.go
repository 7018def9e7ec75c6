package genetic

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/fanout"
)

type member struct {
	copies     []int
	assignment instance.Assignment // nil if the copies could not be allocated
	spare      float64
	fitness    float64

	// NSGA2 only.
	indices  [2]float64
	rank     int
	crowding float64
}

// byFitness breaks ties in favour of less storage.
func byFitness(a, b member) int {
	return cmp.Or(cmp.Compare(a.fitness, b.fitness), cmp.Compare(b.spare, a.spare))
}

// assess allocates each chromosome that is worth it, and lets score fill in the
// rest. One that is not allocated suffers the death penalty.
func (b breeder) assess(ctx context.Context, chromosomes [][]int, pool []member, cutoff float64, score func(*member)) []member {
	return fanout.Map(len(chromosomes), b.Workers, func(i int) member {
		if i < len(pool) && slices.Equal(pool[i].copies, chromosomes[i]) {
			return pool[i]
		}
		inf := math.Inf(1)
		dead := member{copies: chromosomes[i], spare: b.spare(chromosomes[i]), fitness: inf, indices: [2]float64{inf, inf}}
		if ctx.Err() != nil || b.Bound != nil && cutoff < inf && b.Bound(ctx, dead.copies) > cutoff {
			return dead
		}
		a, err := b.Allocate(ctx, b.in, dead.copies)
		if err != nil {
			return dead
		}
		m := dead
		m.assignment = a
		score(&m)
		return m
	})
}

func (b breeder) goOn(ctx context.Context, generation int, best instance.Assignment) bool {
	return (b.Report == nil || b.Report(generation, best)) && generation < b.Generations && ctx.Err() == nil
}

// Evolve runs the single-objective algorithm, and returns its fittest member's
// assignment when the generations or ctx end.
func Evolve(ctx context.Context, in *instance.Instance, c Config, rng *rand.Rand) (instance.Assignment, error) {
	b := breeder{c, in, rng}
	score := func(m *member) {
		if m.fitness = c.Fitness(ctx, m.assignment); ctx.Err() != nil {
			m.fitness = math.MaxFloat64 // cut short, so no better than alive
		}
	}
	population := b.assess(ctx, b.founders(), nil, math.Inf(1), score)
	slices.SortStableFunc(population, byFitness)
	for generation := 0; b.goOn(ctx, generation, population[0].assignment); generation++ {
		pool := tournaments(population, rng, byFitness)
		children := b.assess(ctx, b.offspring(pool), pool, slices.MaxFunc(pool, byFitness).fitness, score)
		population = append(pool, children...)
		slices.SortStableFunc(population, byFitness)
		population = slices.Clone(population[:len(pool)])
	}
	if population[0].assignment == nil {
		return nil, ErrNoSurvivor
	}
	return population[0].assignment, nil
}
