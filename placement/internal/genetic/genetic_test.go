package genetic

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/allocate"
	"example.com/vodplane/placement/internal/blocking"
	"example.com/vodplane/placement/internal/sample"
)

func TestPopulationSizeIsTheLeastThatCoversTheAlleles(t *testing.T) {
	for alleles := 1; alleles <= 10; alleles++ {
		coverage := func(size int) float64 { // by inclusion and exclusion
			sum, ways := 0.0, 1.0
			for k := range alleles {
				sum += ways * math.Pow(1-float64(k)/float64(alleles), float64(size))
				ways *= -float64(alleles-k) / float64(k+1)
			}
			return math.Pow(sum, 100)
		}
		if size := PopulationSize(100, alleles); coverage(size) < 0.99 || size > 1 && coverage(size-1) >= 0.99 {
			t.Errorf("%d alleles: got %d", alleles, size)
		}
	}
}

func smallRun() (*instance.Instance, Config) {
	in := sample.Shape{Streams: slices.Repeat([]int{10}, 5), Titles: 30, Skew: 0.5, Busy: 0.75, Catalogues: 1.5}.New()
	return in, Config{
		MaxCopies: 3, Population: 20, Generations: 15, MutationRate: 0.01, Workers: 1, Allocate: allocate.Greedy,
		Fitness: func(ctx context.Context, a instance.Assignment) float64 {
			b, _ := blocking.LBF(ctx, in, a, blocking.Unlimited)
			return b.Mean(in)
		},
	}
}

func TestEveryChromosomeFitsTheTotalStorage(t *testing.T) {
	in, c := smallRun()
	c.MutationRate = 0.5
	b := breeder{c, in, rand.New(rand.NewPCG(1, 1))}
	founders := b.founders()
	var pool []member
	for _, copies := range founders {
		pool = append(pool, member{copies: copies})
	}
	for _, copies := range append(founders, b.offspring(pool)...) {
		if b.spare(copies) < 0 || slices.Min(copies) < 1 || slices.Max(copies) > 3 {
			t.Fatalf("%v leaves %v spare", copies, b.spare(copies))
		}
	}
}

func TestTheBestWinsTwoTournamentsAndTheWorstNone(t *testing.T) {
	pool := tournaments([]int{3, 0, 4, 1, 2}, rand.New(rand.NewPCG(1, 1)), func(a, b int) int { return a - b })
	if slices.Sort(pool); len(pool) != 5 || pool[1] != 0 || pool[2] == 0 || pool[4] == 4 {
		t.Errorf("got %v", pool)
	}
}

func TestPruningByTheBoundSavesWorkAndChangesNothing(t *testing.T) {
	in, c := smallRun()
	fitness, calls := c.Fitness, 0
	c.Fitness = func(ctx context.Context, a instance.Assignment) float64 { calls++; return fitness(ctx, a) }
	evolve := func() (instance.Assignment, int) {
		calls = 0
		a, err := Evolve(t.Context(), in, c, rand.New(rand.NewPCG(1, 1)))
		if err != nil {
			t.Fatal(err)
		}
		return a, calls
	}
	plain, plainCalls := evolve()
	c.Bound = func(ctx context.Context, copies []int) float64 {
		b, _ := blocking.CLB(ctx, in, copies)
		return b.Mean(in)
	}
	if pruned, prunedCalls := evolve(); pruned.Digest() != plain.Digest() || prunedCalls >= plainCalls {
		t.Errorf("%d evaluations gave %v, and %d with pruning gave %v", plainCalls, plain, prunedCalls, pruned)
	}
}

func TestBothAlgorithmsImproveOnTheirFirstPlan(t *testing.T) {
	for name, run := range map[string]func(context.Context, *instance.Instance, Config, *rand.Rand) (instance.Assignment, error){"Evolve": Evolve, "NSGA2": NSGA2} {
		in, c := smallRun()
		first := 1.0
		c.Generations = 60
		c.Report = func(_ int, best instance.Assignment) bool {
			if first == 1 && best != nil {
				first = c.Fitness(t.Context(), best)
			}
			return true
		}
		a, err := run(t.Context(), in, c, rand.New(rand.NewPCG(1, 1)))
		if err != nil {
			t.Fatal(name, err)
		}
		if last := c.Fitness(t.Context(), a); last > 0.9*first {
			t.Errorf("%s went from %v to %v", name, first, last)
		}
	}
}

func TestFrontsAreLevelsOfNonDomination(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	members := make([]member, 80)
	for i := range members {
		members[i].indices = [2]float64{float64(rng.IntN(12)), float64(rng.IntN(12))}
	}
	levels := fronts(members)
	all := slices.Concat(levels...)
	for _, m := range all {
		want := 0
		for _, other := range all {
			if other.indices != m.indices && other.indices[0] <= m.indices[0] && other.indices[1] <= m.indices[1] {
				want = max(want, other.rank+1)
			}
		}
		if m.rank != want {
			t.Errorf("%v has rank %d, want %d", m.indices, m.rank, want)
		}
	}
	if len(all) != len(members) {
		t.Errorf("%d of %d members are in a front", len(all), len(members))
	}
}

func TestControlledElitismKeepsPlacesForLaterFronts(t *testing.T) {
	levels := make([][]member, 3)
	for rank := range levels {
		levels[rank] = slices.Repeat([]member{{rank: rank}}, 20)
	}
	var places [3]int
	for _, m := range survivors(levels, 20) {
		places[m.rank]++
	}
	if places != [3]int{10, 6, 4} {
		t.Errorf("got %v", places)
	}
}
