// Package genetic holds the published genetic algorithms. A chromosome is each
// title's number of copies, and an allocator turns it into an assignment.
package genetic

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

const crossoverRate = 0.7

// ErrNoSurvivor means that no chromosome could be allocated.
var ErrNoSurvivor = errors.New("greedy allocation could pack no member of the population: storage is too tight for this method")

// Config describes a run. Allocate and Fitness are called concurrently.
type Config struct {
	MaxCopies    int
	Population   int
	Generations  int
	MutationRate float64 // per gene
	Workers      int

	Allocate func(ctx context.Context, in *instance.Instance, copies []int) (instance.Assignment, error)
	// Fitness is minimised. NSGA2 uses it only to choose from its last front.
	Fitness func(context.Context, instance.Assignment) float64
	// Bound, if set, is a lower bound on the fitness of any allocation of copies.
	Bound func(ctx context.Context, copies []int) float64
	// Report, if set, follows each generation with the best assignment so far,
	// or nil. The run ends if it returns false.
	Report func(generation int, best instance.Assignment) bool
}

// PopulationSize is the least size at which a random population has, with a
// chance of 99%, every allele at every gene.
func PopulationSize(genes, alleles int) int {
	seen := make([]float64, alleles+1) // the chance that a gene has shown so many alleles
	seen[0] = 1
	for size := 1; ; size++ {
		for n := alleles; n > 0; n-- {
			seen[n] = (seen[n]*float64(n) + seen[n-1]*float64(alleles-n+1)) / float64(alleles)
		}
		seen[0] = 0
		if math.Pow(seen[alleles], float64(genes)) >= 0.99 {
			return size
		}
	}
}

// breeder makes chromosomes whose copies fit in the cluster's total storage.
type breeder struct {
	Config
	in  *instance.Instance
	rng *rand.Rand
}

func (b breeder) most(title int) int {
	return max(min(b.MaxCopies, len(b.in.Sources)), b.in.Fewest(title))
}

// spare is the storage that copies leave unused.
func (b breeder) spare(copies []int) float64 {
	spare := b.in.Storage * (1 + 1e-12)
	for m, c := range copies {
		spare -= float64(c) * b.in.Titles[m].Size
	}
	return spare
}

// founders is the first population. Each member draws its genes heaviest title
// first, within the storage that is left.
func (b breeder) founders() [][]int {
	var population [][]int
	for len(population) < max(b.Population, 2) {
		copies := make([]int, len(b.in.Titles))
		for m := range copies {
			copies[m] = b.in.Fewest(m)
		}
		spare := b.spare(copies)
		for _, m := range b.in.ByLoad() {
			size := b.in.Titles[m].Size
			extra := b.rng.IntN(1 + int(min(max(spare/size, 0), float64(b.most(m)-copies[m]))))
			copies[m] += extra
			spare -= float64(extra) * size
		}
		population = append(population, copies)
	}
	return population
}

// tournaments returns a mating pool as large as the population. Every member
// meets two others.
func tournaments[M any](population []M, rng *rand.Rand, compare func(a, b M) int) []M {
	order := rng.Perm(len(population))
	pool := make([]M, len(order))
	for i := range order {
		pool[i] = population[order[i]]
		if rival := population[order[(i+1)%len(order)]]; compare(rival, pool[i]) < 0 {
			pool[i] = rival
		}
	}
	rng.Shuffle(len(pool), func(i, k int) { pool[i], pool[k] = pool[k], pool[i] })
	return pool
}

// offspring applies uniform crossover to couples, then mutation and repair.
func (b breeder) offspring(pool []member) [][]int {
	children := make([][]int, len(pool))
	for i := range pool {
		children[i] = slices.Clone(pool[i].copies)
		if i%2 == 1 && b.rng.Float64() < crossoverRate {
			for m := range children[i] {
				if x, y := &children[i-1][m], &children[i][m]; *x != *y && b.rng.IntN(2) == 0 {
					*x, *y = *y, *x
				}
			}
		}
	}
	for _, child := range children {
		for m := range child {
			if b.rng.Float64() < b.MutationRate {
				child[m] = b.in.Fewest(m) + b.rng.IntN(b.most(m)-b.in.Fewest(m)+1)
			}
		}
		b.repair(child)
	}
	return children
}

// repair takes copies from random titles until the rest fit.
func (b breeder) repair(copies []int) {
	spare := b.spare(copies)
	var multi []int
	for m := 0; m < len(copies) && spare < 0; m++ {
		if copies[m] > b.in.Fewest(m) {
			multi = append(multi, m)
		}
	}
	for spare < 0 && len(multi) > 0 {
		i := b.rng.IntN(len(multi))
		m := multi[i]
		spare += b.in.Titles[m].Size
		if copies[m]--; copies[m] == b.in.Fewest(m) {
			multi[i] = multi[len(multi)-1]
			multi = multi[:len(multi)-1]
		}
	}
}
