package optimiser

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/units"
)

// SearchOptions steer Search.
type SearchOptions struct {
	Seed uint64
	// MoveBudget is the most that the plan may copy.
	MoveBudget units.Bytes
	// Work, if not zero, bounds the changes that are priced, some millions of which
	// take a second. With no other bound the plan repeats exactly.
	Work int
	// Expired, if set, ends the search once it reports true.
	Expired func() bool
	// NoGenetic and NoAnnealing leave a stage out, to measure what it adds.
	NoGenetic, NoAnnealing bool
}

// Effort is the work that a search did.
type Effort struct{ Generations, AnnealingSteps int }

// Futile reports whether refusals are too few for a search to pay for one copy.
// Step alone then decides which titles are on disk.
func (p *Placement) Futile() bool {
	c := p.Cost()
	return c.Refused <= negligible*c.Viewers
}

type search struct {
	*Placement
	SearchOptions
	Effort
	ctx    context.Context
	rng    *rand.Rand
	byLoad []int // the titles, heaviest first
	open   []int // the disks
}

// Search lowers the objective from today's target. The genetic algorithm, which
// varies the numbers of copies, takes turns with annealing, which varies where
// they are, until neither gains. The plan that it leaves can be carried out whole
// within the move budget, and is today's target if nothing better was found.
func (p *Placement) Search(ctx context.Context, o SearchOptions) Effort {
	s := &search{Placement: p, SearchOptions: o, ctx: ctx, rng: rand.New(rand.NewPCG(o.Seed, 0)), open: p.idlest()}
	if len(s.open) == 0 || len(p.Titles) == 0 {
		return Effort{}
	}
	s.byLoad = make([]int, len(p.Titles))
	for i := range s.byLoad {
		s.byLoad[i] = i
	}
	slices.SortFunc(s.byLoad, func(a, b int) int { return cmp.Or(cmp.Compare(p.Titles[b].Load, p.Titles[a].Load), a-b) })
	today := slices.Clone(p.holders)
	p.budget, p.work = o.MoveBudget, 0
	s.descend()
	// A plan that cannot be carried out gives way to one in which nothing waits for
	// a minimum to move. One whose lenders break the budget leaves more for them.
	for attempt := 1; ; attempt++ {
		bytes, whole := p.Copies()
		if whole && bytes <= o.MoveBudget {
			return s.Effort
		}
		if p.restore(today); attempt == 3 || s.outOfTime() {
			return s.Effort
		}
		p.cautious, p.work = !whole || attempt == 2, 0
		if whole {
			p.budget = units.Bytes(float64(p.budget) * float64(o.MoveBudget) / float64(bytes))
		}
		s.descend()
	}
}

// Copies returns the bytes that the changes to the target copy, and whether they can all be made.
func (p *Placement) Copies() (bytes units.Bytes, whole bool) {
	stuck, recopied := p.rehearse()
	if p.copied == 0 {
		recopied = 0 // they belong to an earlier plan
	}
	return p.copied + recopied, len(stuck) == 0
}

// Apply gives some titles other holders. It reports whether that meets every
// constraint and lowers the objective. If not, the placement is of no further use.
func (p *Placement) Apply(plan map[int][]int) bool {
	p.settle()
	price, free := p.bytePrice, slices.Clone(p.free)
	before := p.objective(price)
	for title := range p.Titles {
		holders, changes := plan[title]
		if !changes {
			continue
		}
		if !p.allows(title, holders) || slices.ContainsFunc(holders, func(j int) bool { return !slices.Contains(p.holders[title], j) && !p.canTake(title, j) }) {
			return false
		}
		p.set(title, holders)
	}
	for j := range free {
		if p.free[j] < min(free[j], 0) {
			return false
		}
	}
	_, whole := p.Copies()
	return whole && p.objective(price) < before
}

func (p *Placement) restore(holders [][]int) {
	for i := range holders {
		if !slices.Equal(p.holders[i], holders[i]) {
			p.set(i, holders[i])
		}
	}
	p.settle()
}

func (s *search) over() bool { return s.Work > 0 && s.work >= s.Work || s.outOfTime() }

// outOfTime ends even a pass over the titles, which in a large catalogue takes much of a short search.
func (s *search) outOfTime() bool { return s.ctx.Err() != nil || s.Expired != nil && s.Expired() }

// descend keeps the result of a stage only if the cost, worked out afresh, bears it out.
func (s *search) descend() {
	const patience = 3 // turns without a gain
	s.settle()
	price := s.bytePrice
	best, lowest := slices.Clone(s.holders), s.objective(price)
	keep := func() {
		if objective := s.objective(price); objective < lowest {
			copy(best, s.holders)
			lowest = objective
		}
		s.restore(best)
		s.bytePrice = price
	}
	steps := min(max(100*len(s.Titles), 5000), 100_000)
	for stale := 0; stale < patience && !s.over(); stale++ {
		before := lowest
		if !s.NoGenetic && s.evolve(steps/2) {
			keep()
		}
		if !s.NoAnnealing && !s.outOfTime() {
			s.anneal(steps)
			keep()
		}
		if before-lowest > price*float64(s.Titles[s.byLoad[0]].Size)/10 {
			stale = -1
		}
	}
}

// anyTitle draws a title. Half of the draws favour the heaviest, where a short search gains most.
func (s *search) anyTitle() int {
	rank := s.rng.Float64()
	if s.rng.IntN(2) == 0 {
		rank *= rank * rank
	}
	return s.byLoad[int(rank*float64(len(s.byLoad)))]
}

func (s *search) anyDisk() int { return s.open[s.rng.IntN(len(s.open))] }

// anyTitleOn draws one of a disk's titles that is not in the proposal, or none.
func (s *search) anyTitleOn(disk int) int {
	for try := 0; try < 4 && len(s.stored[disk]) > 0; try++ {
		if title := s.stored[disk][s.rng.IntN(len(s.stored[disk]))]; slices.Contains(s.holders[title], disk) && !s.proposes(title) {
			return title
		}
	}
	return none
}

// move adds to the proposal that a copy goes to another disk, if its title's constraints allow that.
func (p *Placement) move(title, from, to int) bool {
	if !p.canTake(title, to) {
		return false
	}
	holders := moved(p.holders[title], from, to)
	if !p.allows(title, holders) {
		return false
	}
	p.propose(title, holders)
	return true
}
