package layout

import (
	"cmp"
	"context"
	"math/rand/v2"

	"example.com/vodplane/internal/optimise/anneal"
)

// The default method's effort. It is counted in work, not time, so that a seed
// gives the same layout on any machine.
const (
	maxGroupingSteps = 10_000_000
	maxPricedTitles  = 200_000_000 // by all the proposals of the exact search together
	maxPackingWork   = 2_000_000
)

// search is the default method. It builds several layouts, anneals the best one's
// grouping on the cost of mounts alone, which is cheap to update, and then
// anneals grouping and order together on the exact cost. No stage's result is
// kept unless it is better.
func search(ctx context.Context, p *Problem, rng *rand.Rand) *state {
	var best incumbent
	all := indexes(len(p.Titles))
	best.offer(reorderTapes(pack(p, ranked(all, p.density))))
	best.offer(reorderTapes(construct(p, OrganPipePerByte, rng)))
	if len(p.Affinities) > 0 {
		best.offer(reorderTapes(pack(p, rankWithAffinity(p))))
	}
	if best.lacking > 0 {
		best.offer(reorderTapes(pack(p, ranked(all, p.size))))
		best.offer(reorderTapes(roundRobin(p, ranked(all, p.size))))
		for range min(2000, maxPackingWork/(len(all)*(len(p.Tapes)+10))) {
			if best.lacking > 0 && ctx.Err() == nil {
				best.offer(pack(p, rng.Perm(len(all))))
			}
		}
	}
	pieces := best.newCopies()
	if pieces == 0 {
		return best.state
	}

	if len(p.Tapes) > 1 {
		for _, heat := range []float64{1e-3, 0.1} {
			g := newGrouping(best.clone())
			annealFrom(ctx, g, heat, min(maxGroupingSteps, 1000*pieces), rng)
			best.offer(reorderTapes(g.state))
		}
	}

	// A small problem gets many hot rounds. A large one could not cool down from
	// them, so it is only polished.
	steps := min(500*pieces, maxPricedTitles/6/best.meanLength())
	heats := []float64{1e-4, 1e-2, 1e-3, 0.1, 1e-3, 1e-4}
	if pieces <= 50 {
		heats = []float64{1e-2, 1, 0.3, 3, 1, 0.3, 3, 1, 0.3, 3, 1, 0.1, 1e-2}
	}
	for _, heat := range heats {
		if ctx.Err() != nil {
			break
		}
		j := newJointSearch(best.clone())
		annealFrom(ctx, j, heat, steps, rng)
		best.offer(j.state)
	}

	// On nearly full tapes, no chain of trades may lead from one packing to another.
	if len(p.Tapes) > 1 && len(all) <= 16 {
		for restart := 0; restart < 64 && ctx.Err() == nil; restart++ {
			j := newJointSearch(pack(p, rng.Perm(len(all))))
			annealFrom(ctx, j, 1, steps/4, rng)
			best.offer(j.state)
		}
	}
	return best.state
}

// annealFrom anneals from a temperature of heat times the typical change in cost.
func annealFrom(ctx context.Context, l anneal.Landscape, heat float64, steps int, rng *rand.Rand) {
	hot := heat * typicalChange(l, rng)
	anneal.Run(ctx, l, anneal.Schedule{Hot: hot, Cold: hot / 1000, Steps: steps}, rng)
}

// meanLength returns how much there is to price on the tape of a random new copy.
func (s *state) meanLength() int {
	var sum int
	for tape, order := range s.orders {
		sum += len(order) * (len(order) + 2*len(s.Tapes[tape].Holds) + s.Model.Zones)
	}
	return sum / s.newCopies()
}

// incumbent keeps the best state: first by the titles that it stores, and then by cost.
type incumbent struct {
	*state
	lost, lacking int
	service       float64
}

func (c *incumbent) offer(s *state) {
	lost, lacking := s.shortfall()
	service := newCostModel(s).cost().Service().Seconds()
	if c.state == nil || cmp.Or(lost-c.lost, lacking-c.lacking, cmp.Compare(service, c.service)) < 0 {
		*c = incumbent{s, lost, lacking, service}
	}
}

// reorderTapes gives each tape the best of its present order and several that are built outright.
func reorderTapes(s *state) *state {
	p := newCostModel(s)
	for tape, order := range s.orders {
		titles := ranked(order, s.density)
		candidates := [][]int{titles, organPipe(titles)}
		if s.Model.Wraps > 1 {
			for _, focus := range []float64{0, 0.25, 0.5} {
				candidates = append(candidates, s.serpentineOrganPipe(tape, titles, focus))
			}
		}
		lowest := p.price(tape, order)
		for _, candidate := range candidates {
			if price := p.price(tape, candidate); price < lowest {
				s.orders[tape], lowest = candidate, price
			}
		}
	}
	return s
}
