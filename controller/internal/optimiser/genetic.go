package optimiser

import (
	"cmp"
	"math"
	"slices"
)

const (
	population    = 16
	crossoverRate = 0.7
	// decodeDisks is how many disks are tried for each copy that a chromosome adds.
	decodeDisks = 8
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
	room       *victims
	more, less []int
	undo       []edit
}

// evolve runs the genetic algorithm on the numbers of copies for about so much
// work, and takes on its fittest member. It finds what no single copy pays for:
// room that one disk frees and another needs, one large copy for several small
// ones, or a title that gains only from two more. It reports false if time ran out before it could begin.
func (s *search) evolve(work int) bool {
	b := s.newBreeder()
	if b == nil {
		return false
	}
	if len(b.more) == 0 {
		return true
	}
	end := s.work + work
	members := []member{{}} // today's numbers
	for len(members) < population {
		members = append(members, b.decode(b.mutate(nil)))
	}
	byFitness := func(x, y member) int { return cmp.Or(cmp.Compare(x.fitness, y.fitness), len(x.genes)-len(y.genes)) }
	tournament := func() []gene { return members[min(s.rng.IntN(population), s.rng.IntN(population))].genes }
	for slices.SortStableFunc(members, byFitness); s.work < end && !s.over(); s.Generations++ {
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
		members = members[:population]
	}
	for _, e := range members[0].edits {
		s.set(e.title, e.holders)
	}
	return true
}

// newBreeder returns nil if time runs out.
func (s *search) newBreeder() *breeder {
	const titlesPerCheck = 1024
	b := &breeder{search: s, room: s.victims()}
	idlest := s.idlest()
	more, less := make([]candidate, 0, len(s.Titles)), []candidate(nil)
	for i := range s.Titles {
		if i%titlesPerCheck == titlesPerCheck-1 && s.outOfTime() {
			return nil
		}
		if at := slices.IndexFunc(idlest, func(j int) bool { return s.canTake(i, j) }); at >= 0 && s.Titles[i].Viewers > 0 {
			more = append(more, candidate{i, -s.gain(i, idlest[at]) / float64(max(s.Titles[i].Size, 1))})
		}
	}
	for _, list := range b.room.byDisk {
		for _, v := range list {
			less = append(less, candidate(v))
		}
	}
	ranked := func(list []candidate) []int {
		slices.SortFunc(list, func(x, y candidate) int { return cmp.Or(cmp.Compare(x.worth, y.worth), x.title-y.title) })
		titles := make([]int, len(list))
		for i, c := range list {
			titles[i] = c.title
		}
		return titles
	}
	b.more, b.less = ranked(more), ranked(less)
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
	change := func(ranked []int, by int) {
		if len(ranked) == 0 {
			return
		}
		title := ranked[int(math.Pow(float64(len(ranked)+1), b.rng.Float64()))-1]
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
	b.undo = b.undo[:0]
	for _, g := range genes {
		for range -g.change {
			m.fitness += b.best(b.holders[g.title], 1, func(j, _ int) bool {
				if b.canDrop(g.title, j) {
					b.propose(g.title, moved(b.holders[g.title], j, none))
				}
				return len(b.pending) > 0
			})
		}
	}
	for _, g := range genes {
		for range g.change {
			m.fitness += b.add(g.title)
		}
	}
	for _, e := range b.undo {
		m.edits = append(m.edits, edit{e.title, b.holders[e.title]})
	}
	for _, e := range slices.Backward(b.undo) {
		b.set(e.title, e.holders)
	}
	return m
}

// add gives a title its best copy among a few disks. A full disk makes room by
// giving up its least worthy copies, or by passing a light title to the emptiest disk.
func (b *breeder) add(title int) float64 {
	emptiest := slices.MaxFunc(b.open, func(j, k int) int { return cmp.Compare(b.free[j], b.free[k]) })
	disks := b.open
	if len(disks) > decodeDisks+2 {
		disks = append([]int{emptiest}, b.Titles[title].Spare...)
		for range decodeDisks {
			disks = append(disks, b.anyDisk())
		}
	}
	passed := none
	return b.best(disks, 2, func(j, way int) bool {
		if !b.canTake(title, j) {
			return false
		}
		if b.propose(title, moved(b.holders[title], none, j)); way == 0 {
			return b.room.evict(j)
		}
		if b.free[j] >= 0 || b.free[emptiest] < -b.free[j] {
			return false
		}
		passed = b.lightest(j, emptiest)
		return passed != none && b.move(passed, j, emptiest)
	})
}

// lightest returns the title with least load whose move from one disk to another leaves both with room.
func (b *breeder) lightest(from, to int) int {
	const looks = 64
	best := none
	for _, title := range b.stored[from][:min(looks, len(b.stored[from]))] {
		t := &b.Titles[title]
		if (best == none || t.Load < b.Titles[best].Load) && t.Size >= -b.free[from] && t.Size <= b.free[to] &&
			slices.Contains(b.holders[title], from) && !b.proposes(title) && b.canTake(title, to) {
			best = title
		}
	}
	return best
}

// best accepts the best proposal among some ways for each of some disks, and
// returns what it adds to the objective. With no proposal it changes nothing.
func (b *breeder) best(disks []int, ways int, propose func(disk, way int) bool) float64 {
	bestDisk, bestWay, lowest := none, 0, math.Inf(1)
	for _, j := range disks {
		for way := range ways {
			if propose(j, way) {
				if delta := b.delta(); delta < lowest {
					bestDisk, bestWay, lowest = j, way, delta
				}
			}
			b.reject()
		}
	}
	if bestDisk == none {
		return 0
	}
	propose(bestDisk, bestWay)
	b.price()
	b.undo = append(b.undo, b.pending...)
	b.accept()
	return lowest
}
