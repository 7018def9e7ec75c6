package optimiser

import (
	"cmp"
	"math"
	"slices"
)

const (
	// population is small, because its members differ from the placement in only a few genes.
	population = 16
	// crossoverRate is the paper's.
	crossoverRate = 0.7
)

// gene changes a title's number of copies.
type gene struct{ title, change int }

// member is a chromosome, which has every title's number of copies. It lists
// only the genes that differ from the placement, in order of title.
type member struct {
	genes []gene
	// edits is the placement that the genes stand for, and fitness what it adds to the objective.
	edits   []edit
	fitness float64
}

// breeder knows which titles are likeliest to gain by a copy more, and by one less.
type breeder struct {
	*search
	room       victims
	more, less []ranked
	made       []edit // by the member that is being decoded
}

// evolve runs the genetic algorithm on the numbers of copies, and takes on its
// fittest member. It finds what no single copy pays for: room that one source frees
// and another needs, one large copy for several small ones, or a title that gains
// only from two more. It ends after so much work, or after as many generations
// without a gain as it has members.
func (s *search) evolve(work int) {
	b := s.newBreeder()
	if b == nil || len(b.more) == 0 {
		return
	}
	end := s.work + work
	members := []member{{}} // today's numbers
	for len(members) < population {
		members = append(members, b.decode(b.mutate(nil)))
	}
	byFitness := func(x, y member) int { return cmp.Or(cmp.Compare(x.fitness, y.fitness), len(x.genes)-len(y.genes)) }
	tournament := func() []gene { return members[min(s.rng.IntN(population), s.rng.IntN(population))].genes }
	slices.SortStableFunc(members, byFitness)
	for stale := 0; stale < population && s.work < end && !s.over(); s.Generations++ {
		fittest := members[0].fitness
		for range population {
			genes := tournament()
			if s.rng.Float64() < crossoverRate {
				genes = b.cross(genes, tournament())
			}
			genes = b.mutate(genes)
			if s.work++; !slices.ContainsFunc(members, func(m member) bool { return slices.Equal(m.genes, genes) }) {
				members = append(members, b.decode(genes))
			}
		}
		slices.SortStableFunc(members, byFitness)
		if members, stale = members[:population], stale+1; members[0].fitness < fittest {
			stale = 0
		}
	}
	s.force(members[0].edits...)
}

// newBreeder returns nil if time runs out.
func (s *search) newBreeder() *breeder {
	const titlesPerCheck = 1024
	b := &breeder{search: s, room: s.victims()}
	idlest := s.idlest()
	for i := range s.Titles {
		if i%titlesPerCheck == titlesPerCheck-1 && s.outOfTime() {
			return nil
		}
		if at := slices.IndexFunc(idlest, func(j int) bool { return s.canTake(i, j) }); at >= 0 && s.Titles[i].Viewers > 0 {
			b.more = append(b.more, ranked{i, -s.gain(i, idlest[at]) / s.Titles[i].Size})
		}
	}
	b.less = slices.Concat(b.room.bySource...)
	slices.SortFunc(b.more, byWorth)
	slices.SortFunc(b.less, byWorth)
	return b
}

// cross is uniform crossover. A gene that both parents have is always passed on.
func (b *breeder) cross(x, y []gene) (child []gene) {
	for _, g := range x {
		if slices.Contains(y, g) || b.rng.IntN(2) == 0 {
			child = append(child, g)
		}
	}
	for _, g := range y {
		if !slices.ContainsFunc(x, func(other gene) bool { return other.title == g.title }) && b.rng.IntN(2) == 0 {
			child = append(child, g)
		}
	}
	slices.SortFunc(child, func(g, h gene) int { return g.title - h.title })
	return child
}

// mutate adds a copy, takes one away, or both. It draws the rank of each title
// on a logarithmic scale, so that the likeliest come often and any can come.
func (b *breeder) mutate(genes []gene) []gene {
	genes = slices.Clone(genes)
	change := func(list []ranked, by int) {
		if len(list) == 0 {
			return
		}
		title := list[int(math.Pow(float64(len(list)+1), b.rng.Float64()))-1].title
		at, found := slices.BinarySearchFunc(genes, title, func(g gene, title int) int { return g.title - title })
		if !found {
			genes = slices.Insert(genes, at, gene{title: title})
		}
		if genes[at].change += by; genes[at].change == 0 {
			genes = slices.Delete(genes, at, at+1)
		}
	}
	kind := b.rng.IntN(6)
	if kind > 0 {
		change(b.more, 1)
	}
	if kind < 4 {
		change(b.less, -1)
	}
	return genes
}

// decode turns numbers of copies into a placement by the fewest changes, and
// takes them back. It repairs a chromosome in place of killing it: a copy that
// cannot go or come is left as it is, and one that lacks room takes the cheapest.
func (b *breeder) decode(genes []gene) member {
	m := member{genes: genes}
	b.made = nil
	for _, g := range genes {
		for range -g.change {
			m.fitness += b.choose(b.holders[g.title], 1, func(j, _ int) bool { return b.try(edit{g.title, j, none}) })
		}
	}
	for _, g := range genes {
		for range g.change {
			m.fitness += b.add(g.title)
		}
	}
	m.edits = b.made
	b.undo(b.made)
	return m
}

// add gives a title its best copy among a few sources. A full one makes room by
// giving up its least worthy copies, or by passing a light title to the emptiest.
func (b *breeder) add(title int) float64 {
	emptiest := slices.MaxFunc(b.open, func(j, k int) int { return cmp.Compare(b.free[j], b.free[k]) })
	sources := b.open
	if len(sources) > alternatives {
		sources = append([]int{emptiest}, b.Titles[title].Stored...)
		for len(sources) < alternatives {
			sources = append(sources, b.anySource())
		}
	}
	return b.choose(sources, 2, func(j, way int) bool {
		if !b.try(edit{title, none, j}) {
			return false
		}
		if way == 0 {
			return b.room.evict(j)
		}
		if b.free[j] >= 0 || b.free[emptiest] < -b.free[j] {
			return false
		}
		passed := b.lightest(j, emptiest)
		return passed != none && b.try(edit{passed, j, emptiest}) && !b.overfills()
	})
}

// lightest returns the title with least load whose move from one source to another leaves both with room.
func (b *breeder) lightest(from, to int) int {
	const looks = 64 // a source with more titles than this packs well enough without
	best := none
	for _, title := range b.held[from][:min(looks, len(b.held[from]))] {
		t := &b.Titles[title]
		if (best == none || t.Load < b.Titles[best].Load) && t.Size >= -b.free[from] && t.Size <= b.free[to] && b.canTake(title, to) {
			best = title
		}
	}
	return best
}

// choose accepts the best proposal among some ways for each of some sources, and
// returns what it adds to the objective. With no proposal it changes nothing.
func (b *breeder) choose(sources []int, ways int, propose func(source, way int) bool) float64 {
	bestSource, bestWay, lowest := none, 0, math.Inf(1)
	for _, j := range sources {
		for way := range ways {
			if propose(j, way) {
				if delta := b.delta(); delta < lowest {
					bestSource, bestWay, lowest = j, way, delta
				}
			}
			b.reject()
		}
	}
	if bestSource == none {
		return 0
	}
	propose(bestSource, bestWay)
	b.made = b.edits(b.made)
	b.force()
	return lowest
}
