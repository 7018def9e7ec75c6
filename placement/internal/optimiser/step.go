package optimiser

import (
	"slices"

	"example.com/vodplane/placement/internal/predictive"
)

// Bounds on the work of a step. A small cluster reaches none of them.
const (
	// mostTries is how many copies are looked for.
	mostTries = 4000
	// alternatives is how many sources are tried for one.
	alternatives = 12
	// checkWork is for confirm, in titles. A source takes as long as a hundred.
	checkWork = 200_000
)

// Fit takes the least worthy copies off each source that is to hold too much.
func (p *Placement) Fit() {
	if !slices.ContainsFunc(p.free, func(free float64) bool { return free < 0 }) {
		return
	}
	room := p.victims()
	for j := range p.Sources {
		room.evict(j)
		p.force()
		for _, v := range room.bySource[j] { // all that can go may not be enough
			if p.free[j] < 0 && p.canDrop(v.title, j) {
				p.force(edit{v.title, j, none})
			}
		}
	}
	p.settle()
}

// Trim is lazy dereplication: it gives up the copies that save next to nobody. A
// title's last copy stays until its room is needed, by a replica or by partial copies. The last to come go first.
func (p *Placement) Trim() {
	p.trimLast()
	for i := range p.holders {
		if len(p.holders[i]) < 2 {
			continue
		}
		kept := keepShare*p.leastPrice(&p.Titles[i]) - p.doubt(i)
		for _, j := range slices.Backward(p.holders[i]) {
			least := kept + p.rent(&p.Titles[i], j)
			if least >= 0 && len(p.holders[i]) > 1 && p.canDrop(i, j) && p.saves(i, j) <= least {
				p.propose(edit{i, j, none})
				p.price()
				p.confirm(2 * least)
			}
		}
	}
}

// grower adds copies, the worthiest first.
type grower struct {
	victims
	// open has the sources that take copies, the idlest first.
	open []int
	// cheapestRoom is the worth of the least worthy victim, and mostFree the largest room that needs none.
	cheapestRoom, mostFree float64
}

// Grow adds the copies that lower the objective, in the place of less worthy ones
// if need be. A title that gains one queues again at once, so a crowd gets all that it needs.
func (p *Placement) Grow() {
	g := grower{victims: p.victims(), open: p.idlest()}
	g.cheapestRoom = g.cheapest()
	for _, j := range g.open {
		g.mostFree = max(g.mostFree, p.free[j])
	}
	var queue []ranked // the worthiest last
	for i := range p.Titles {
		if c, likely := g.candidate(i); likely {
			queue = append(queue, c)
		}
	}
	slices.SortFunc(queue, byWorth)
	queue = queue[max(len(queue)-mostTries, 0):]
	proposed := g.predict(queue)
	for tries := mostTries + len(g.open); tries > 0 && len(queue) > 0; tries-- {
		title := queue[len(queue)-1].title
		if queue = queue[:len(queue)-1]; !g.addCopy(title, g.sourcesFor(title, proposed[title])) {
			continue
		}
		if c, likely := g.candidate(title); likely {
			at, _ := slices.BinarySearchFunc(queue, c, byWorth)
			queue = slices.Insert(queue, at, c)
		}
	}
}

// candidate reports whether one more copy of a title would lower the objective even
// in the cheapest room, if that were on the idlest source, and by how much for each byte.
func (g *grower) candidate(title int) (c ranked, likely bool) {
	t, room := &g.Titles[title], 0.0
	if t.Size > g.mostFree {
		room = g.cheapestRoom * (t.Size - g.mostFree)
	}
	most := t.Viewers + g.recallCharge(t)
	if len(g.holders[title]) > 0 {
		most = g.refused
	}
	at := slices.IndexFunc(g.open, func(j int) bool { return g.canTake(title, j) })
	if t.Viewers == 0 || most <= room+g.leastPrice(t) || at < 0 {
		return c, false
	}
	gain := g.gain(title, g.open[at])
	for _, j := range t.Stored {
		if g.canTake(title, j) {
			gain = max(gain, g.gain(title, j))
		}
	}
	return ranked{title, gain / t.Size}, gain > room
}

// gain returns by how much a copy on a source would lower the objective, if it had room.
func (p *Placement) gain(title, source int) float64 {
	p.propose(edit{title, none, source})
	defer p.reject()
	return -p.delta()
}

// sourcesFor returns those that predictive placement proposes for a title, those that
// have its bytes, and the idlest others. Half of these are to need no victim.
func (g *grower) sourcesFor(title int, proposed []int) []int {
	sources := slices.DeleteFunc(slices.Concat(proposed, g.Titles[title].Stored), func(j int) bool { return !g.canTake(title, j) })
	var roomy, full int
	for i := 0; i < len(g.open) && roomy < alternatives/2; i++ {
		switch j := g.open[i]; {
		case g.free[j] < g.Titles[title].Size && full >= alternatives || !g.canTake(title, j) || slices.Contains(sources, j):
		case g.free[j] < g.Titles[title].Size:
			sources, full = append(sources, j), full+1
		default:
			sources, roomy = append(sources, j), roomy+1
		}
	}
	return sources
}

// addCopy makes the best of the copies on some sources, if it lowers the objective. The first wins a tie.
func (g *grower) addCopy(title int, sources []int) bool {
	try := func(source int) bool {
		g.propose(edit{title, none, source})
		return g.evict(source)
	}
	best, lowest := none, 0.0
	for _, j := range sources {
		if try(j) {
			if delta := g.delta(); delta < lowest*(1+1e-6) {
				best, lowest = j, delta
			}
		}
		g.reject()
	}
	if best == none {
		return false
	}
	try(best)
	if g.price(); !g.confirm(-g.charge) {
		return false
	}
	if g.unsettled == 0 {
		g.open = g.idlest()
	} else { // it has had its turn
		g.open = append(slices.DeleteFunc(g.open, func(j int) bool { return j == best }), best)
	}
	return true
}

// confirm accepts a proposal that has been priced, unless its exact cost is more
// than is allowed. A price can be wrong where one copy changes how busy the whole
// cluster is, and the copy would then come and go. Once a placement has used up
// its checks, prices are trusted.
func (p *Placement) confirm(allowed float64) bool {
	p.checks += len(p.Titles) + 100*len(p.Sources)
	checked := p.checks <= checkWork
	if checked && p.exactCost() > allowed {
		p.reject()
		return false
	}
	if p.accept(); checked || p.unsettled > p.Load/largePart {
		p.settle()
	}
	return true
}

// predict runs predictive placement on the streams that each candidate's next
// copy would take at the peak, and returns the sources that it names, by title.
func (g *grower) predict(candidates []ranked) map[int][]int {
	if len(candidates) == 0 {
		return nil
	}
	peak := 0.0
	for _, band := range g.Day {
		peak = max(peak, band.Factor)
	}
	supplies := make([]predictive.Supply, len(g.Sources))
	for j, load := range g.evenLoads() {
		storage := g.free[j]
		for _, v := range g.bySource[j] {
			if v.worth < candidates[0].worth {
				storage += g.Titles[v.title].Size
			}
		}
		if g.Sources[j].Closed {
			storage = 0
		}
		supplies[j] = predictive.Supply{Storage: storage, Free: []float64{float64(g.Sources[j].Streams) - peak*load}}
	}
	demands, oneStream := make([]predictive.Demand, len(candidates)), []float64{1}
	for n, c := range candidates {
		t, holders := &g.Titles[c.title], g.holders[c.title]
		streams := max(peak*t.Load/float64(len(holders)+1), 1e-9)
		demands[n] = predictive.Demand{Size: t.Size, Streams: streams, Revenue: c.worth / streams, Need: oneStream, Spare: t.Stored, Barred: holders}
	}
	const grain = 0.25 // of a stream, since most titles have less than one at a time
	proposed := make(map[int][]int, len(candidates))
	for _, a := range predictive.Allocate(supplies, demands, grain) {
		if title := candidates[a.Title].title; len(proposed[title]) < alternatives {
			proposed[title] = append(proposed[title], a.Source)
		}
	}
	return proposed
}
