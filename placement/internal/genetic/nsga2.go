package genetic

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/blocking"
	"example.com/vodplane/placement/internal/fanout"
)

// reduction is how many places a front gets, relative to the front before it.
const reduction = 0.65

// NSGA2 minimises MTI and STI together by controlled elitist NSGA-II. When the
// generations or ctx end, it returns the fittest assignment of the first front.
func NSGA2(ctx context.Context, in *instance.Instance, c Config, rng *rand.Rand) (instance.Assignment, error) {
	b := breeder{c, in, rng}
	score := func(m *member) {
		_, m.indices[0] = blocking.Sharing(in, m.assignment)
		m.indices[1] = blocking.STI(in, m.assignment)
	}
	population := slices.Concat(fronts(b.assess(ctx, b.founders(), nil, math.Inf(1), score))...)
	for generation := 0; b.goOn(ctx, generation, population[0].assignment); generation++ {
		pool := tournaments(population, rng, byCrowdedRank)
		children := b.assess(ctx, b.offspring(pool), pool, math.Inf(1), score)
		population = survivors(fronts(append(pool, children...)), len(pool))
	}
	front := fronts(population)[0]
	if front[0].assignment == nil {
		return nil, ErrNoSurvivor
	}
	front = fanout.Map(len(front), c.Workers, func(i int) member {
		m := front[i]
		m.fitness = c.Fitness(ctx, m.assignment)
		return m
	})
	return slices.MinFunc(front, byFitness).assignment, nil
}

func byCrowdedRank(a, b member) int {
	return cmp.Or(a.rank-b.rank, cmp.Compare(b.crowding, a.crowding))
}

// fronts sorts members into levels of non-domination, each with its least crowded first.
func fronts(members []member) [][]member {
	slices.SortStableFunc(members, func(a, b member) int { return slices.Compare(a.indices[:], b.indices[:]) })
	var levels [][]member
	for _, m := range members {
		// In this order, only a front's last member can tell whether the front dominates m.
		m.rank = slices.IndexFunc(levels, func(front []member) bool {
			last := front[len(front)-1].indices
			return last[1] > m.indices[1] || last == m.indices
		})
		if m.rank < 0 {
			m.rank, levels = len(levels), append(levels, nil)
		}
		levels[m.rank] = append(levels[m.rank], m)
	}
	for _, front := range levels {
		last := len(front) - 1
		for i := 1; i < last; i++ {
			front[i].crowding = 0
			for k := range front[i].indices {
				if span := front[last].indices[k] - front[0].indices[k]; math.Abs(span) > 0 {
					front[i].crowding += (front[i+1].indices[k] - front[i-1].indices[k]) / span
				}
			}
		}
		front[0].crowding, front[last].crowding = math.Inf(1), math.Inf(1)
		slices.SortStableFunc(front, byCrowdedRank)
	}
	return levels
}

// survivors gives the fronts geometrically fewer places each. Places that a
// front cannot fill pass to the next, and in the end back to the best left over.
func survivors(levels [][]member, size int) []member {
	var kept, rest []member
	quota, due := float64(size)*(1-reduction)/(1-math.Pow(reduction, float64(len(levels)))), 0.0
	for _, front := range levels {
		due += quota
		quota *= reduction
		n := min(min(int(math.Ceil(due)), size)-len(kept), len(front))
		kept, rest = append(kept, front[:n]...), append(rest, front[n:]...)
	}
	return append(kept, rest[:size-len(kept)]...)
}
