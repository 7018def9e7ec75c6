package optimiser

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/optimise/instance"
)

func TestASearchThatRunsOutOfTimeDoesNotFinishItsPassOverTheTitles(t *testing.T) {
	const count = 20_000
	titles, today := make([]instance.Title, count), make(instance.Assignment, count)
	for i := range titles {
		titles[i], today[i] = film(1, 20.0/count), []int{i % 2}
	}
	p := New(instance.New(sources(2, count, 10), titles), today, today)
	effort := p.Search(t.Context(), instance.Search{MoveBudget: count, Expired: func() bool { return p.work > 0 }})
	if p.work == 0 || p.work > count/10 || effort != (instance.Effort{}) {
		t.Errorf("time ran out after one change, but %d were priced, with an effort of %+v", p.work, effort)
	}
}

func TestASearchLowersTheObjectiveWithinEveryConstraint(t *testing.T) {
	for seed := range uint64(6) {
		rng := rand.New(rand.NewPCG(seed, 4))
		in, today := randomCluster(rng)
		in.Sources[0].Closed = true
		for i := range in.Titles {
			t, open := &in.Titles[i], slices.DeleteFunc(slices.Clone(today[i]), func(j int) bool { return j == 0 })
			switch rng.IntN(5) {
			case 0:
				t.Held = true
			case 1:
				t.Pins = open[:min(len(open), 1)]
			case 2:
				t.Minimum = cluster.Redundancy{Copies: len(open), Zones: min(len(open), 1), Hosts: len(open)}
			case 3:
				t.Barred = slices.DeleteFunc([]int{1, 2}, func(j int) bool { return slices.Contains(today[i], j) })
			}
		}
		p, budget := New(in, today, today), 20*rng.Float64()
		before, used := p.objective(), in.Used(today)
		p.Search(t.Context(), instance.Search{Seed: seed, MoveBudget: budget, Work: 30_000})
		plan, copied := p.Holders(), 0.0
		for i, title := range in.Titles {
			lost := slices.DeleteFunc(slices.Clone(today[i]), func(j int) bool { return slices.Contains(plan[i], j) })
			gained := slices.DeleteFunc(slices.Clone(plan[i]), func(j int) bool { return slices.Contains(today[i], j) })
			for _, j := range gained {
				if !slices.Contains(title.Stored, j) {
					copied += title.Size
				}
			}
			if !in.Allows(i, plan[i]) || title.Held && len(lost) > 0 || slices.Contains(slices.Concat(lost, gained), 0) ||
				instance.Gained(title.Barred, gained) < len(gained) {
				t.Errorf("seed %d: %+v went from %v to %v", seed, title, today[i], plan[i])
			}
		}
		for j, size := range in.Used(plan) {
			if size > max(in.Sources[j].Limit(), used[j])+1e-9 {
				t.Errorf("seed %d: source %d holds %v", seed, j, size)
			}
		}
		if after := p.Fork(plan, p.weights).objective(); !(after < before) || copied > budget || !New(in, today, today).Apply(plan) {
			t.Errorf("seed %d: the objective went from %v to %v, copying %v of %v", seed, before, after, copied, budget)
		}
	}
}

// The large title fits on neither source until a small one has made way, which no single copy or move pays for.
func TestTheGeneticAlgorithmRepacksForATitleThatFitsNowhere(t *testing.T) {
	titles := []instance.Title{film(1, 5), film(1, 0.01), film(1, 5), film(2, 3)}
	for i := range 3 {
		titles[i].Minimum = cluster.Redundancy{Copies: 1}
	}
	disks := sources(2, 3, 100)
	disks[1].Storage = 2
	in, today := instance.New(disks, titles), instance.Assignment{{0}, {0}, {1}, nil}
	p := New(in, today, today)
	if p.Grow(); len(p.holders[3]) > 0 {
		t.Fatalf("a round alone gives %v", p.holders)
	}
	p = New(in, today, today)
	if p.Search(t.Context(), instance.Search{MoveBudget: math.Inf(1), NoAnnealing: true}); len(p.holders[3]) == 0 {
		t.Errorf("the genetic algorithm gives %v", p.holders)
	}
}

func TestAMinimumThatIsPartlyInAnArchiveMovesOnlyToAnotherHost(t *testing.T) {
	disks, title := sources(3, 10, 10), film(1, 1)
	title.Minimum, title.Archived = cluster.Redundancy{Copies: 2, Zones: 1, Hosts: 2}, &cluster.Tally{Copies: 1}
	title.Archived.Spread.Add(disks[1].Domain)
	today := instance.Assignment{{0}}
	p := New(instance.New(disks, []instance.Title{title}), today, today)
	for to, want := range map[int]bool{none: false, 1: false, 2: true} {
		if got := p.try(edit{0, 0, to}); got != want {
			t.Errorf("a move to %d is allowed: %v", to, got)
		}
		p.reject()
	}
}
