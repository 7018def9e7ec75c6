package optimiser

import (
	"cmp"
	"slices"

	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
)

// Bounds on the work of a step.
const (
	// maxCandidates is how many titles can gain a copy in one pass, and maxPasses how many copies each.
	maxCandidates = 4000
	maxPasses     = 64
	// alternatives is how many disks are tried beside the one that predictive placement names.
	alternatives = 12
	// checkWork is for confirm, in titles. A disk takes as long as a hundred.
	checkWork = 200_000
)

// Step is the work of each period. It makes the target fit the disks, gives up
// the copies that save next to nobody, and adds those that lower the cost, in the
// place of less worthy ones if need be. It moves no copy from one disk to another.
func (p *Placement) Step() {
	stuck, _ := p.rehearse()
	for _, title := range stuck {
		p.set(title, p.Titles[title].Stored)
	}
	if p.fit() || len(stuck) > 0 {
		p.settle()
	}
	p.checks = checkWork / (len(p.Titles) + 100*len(p.Disks) + 1)
	p.trim()
	for budget, pass := maxCandidates, 0; budget > 0 && pass < maxPasses; pass++ {
		room := p.victims()
		candidates := p.candidates(room, budget)
		added := p.addCopies(candidates, room)
		if budget -= len(candidates); added == 0 {
			return
		}
		p.settle()
	}
}

// fit takes the least worthy copies off each disk that is wanted to hold too much.
func (p *Placement) fit() (changed bool) {
	if !slices.ContainsFunc(p.free, func(free units.Bytes) bool { return free < 0 }) {
		return false
	}
	room := p.victims()
	for j := range p.Disks {
		if p.free[j] < 0 && room.evict(j) {
			p.price()
			p.accept()
		}
		for i := 0; p.free[j] < 0 && i < len(room.on(j)); i++ { // all that can go is not enough
			if title := room.on(j)[i].title; p.canDrop(title, j) {
				p.set(title, moved(p.holders[title], j, none))
			}
		}
	}
	return true
}

// trim is lazy dereplication. A title's last copy stays until its room is needed.
func (p *Placement) trim() {
	for i := range p.holders {
		t := &p.Titles[i]
		least := keepShare * p.bytePrice * float64(t.Size)
		// What a copy saves is known only to within a part of its title's share of the refusals.
		if len(p.holders[i]) < 2 || t.Load > 0 && keepShare*p.refused*t.Load/p.load > least {
			continue
		}
		// The last to come go first, and those that the minimum names last of all.
		for _, fixed := range []bool{false, true} {
			for _, j := range slices.Backward(p.holders[i]) {
				if len(p.holders[i]) > 1 && slices.Contains(t.Fixed, j) == fixed && p.canDrop(i, j) && p.Saves(i, j) <= least {
					p.propose(i, moved(p.holders[i], j, none))
					p.price()
					p.confirm(2 * least)
				}
			}
		}
	}
}

// candidate is a title with what one more copy might save for each byte, after its price.
type candidate struct {
	title int
	worth float64
}

// candidates returns the titles for which one more copy would lower the cost
// even in the cheapest room, if that were on the idlest disk. The worthiest come first.
func (p *Placement) candidates(room *victims, most int) []candidate {
	idlest, cheapest, largest := p.idlest(), room.cheapest(), units.Bytes(0)
	for _, j := range idlest {
		largest = max(largest, p.free[j])
	}
	var list []candidate
	for i := range p.Titles {
		t := &p.Titles[i]
		size := float64(max(t.Size, 1))
		least := cheapest * float64(max(t.Size-largest, 0))
		if t.Size <= largest {
			least = 0
		}
		gain := t.Viewers
		if len(p.holders[i]) > 0 {
			gain = p.refused
		}
		if t.Viewers == 0 || gain <= least+reclaimShare*p.bytePrice*size {
			continue
		}
		at := slices.IndexFunc(idlest, func(j int) bool { return p.canTake(i, j) })
		if at < 0 {
			continue
		}
		gain = p.gain(i, idlest[at])
		for _, j := range t.Spare {
			if p.canTake(i, j) {
				gain = max(gain, p.gain(i, j))
			}
		}
		if gain > least {
			list = append(list, candidate{i, gain / size})
		}
	}
	slices.SortFunc(list, func(a, b candidate) int { return cmp.Or(cmp.Compare(b.worth, a.worth), a.title-b.title) })
	return list[:min(len(list), most)]
}

// gain returns by how much a copy on a disk would lower the objective, if it had room.
func (p *Placement) gain(title, disk int) float64 {
	p.trial = appendMoved(p.trial[:0], p.holders[title], none, disk)
	p.propose(title, p.trial)
	defer p.reject()
	return -p.delta()
}

// addCopies gives each candidate the copy that predictive placement proposes, or
// one on another disk that is better, if that lowers the objective.
func (p *Placement) addCopies(candidates []candidate, room *victims) (added int) {
	if len(candidates) == 0 {
		return 0
	}
	proposed, idlest := p.predict(candidates, room), p.idlest()
	var disks []int
	for n, c := range candidates {
		disks = append(append(disks[:0], proposed[n]...), p.Titles[c.title].Spare...)
		disks = p.withAlternatives(disks, c.title, idlest, n)
		if p.addCopy(c.title, disks, room) {
			if added++; p.unsettled == 0 && len(idlest) > alternatives {
				idlest = p.idlest()
			}
		}
	}
	return added
}

// withAlternatives adds to some disks the idlest ones, and others that have room
// for a title. Each turn looks at another part of a large cluster.
func (p *Placement) withAlternatives(disks []int, title int, idlest []int, turn int) []int {
	if len(idlest) <= alternatives {
		return append(disks, idlest...)
	}
	disks = append(disks, idlest[:alternatives/3]...)
	rest := idlest[alternatives/3:]
	for n, free := 0, 0; n < len(rest) && free < alternatives/3; n++ {
		j := rest[(turn*alternatives/3+n)%len(rest)]
		if fits := p.free[j] >= p.Titles[title].Size; fits {
			disks, free = append(disks, j), free+1
		} else if n < alternatives/3 {
			disks = append(disks, j)
		}
	}
	return disks
}

// addCopy makes the best of the copies on some disks, if it lowers the objective. The first wins a tie.
func (p *Placement) addCopy(title int, disks []int, room *victims) bool {
	try := func(disk int) bool {
		p.propose(title, moved(p.holders[title], none, disk))
		return room.evict(disk)
	}
	best, lowest := none, 0.0
	for _, j := range disks {
		if p.canTake(title, j) && try(j) {
			if delta := p.delta(); delta < lowest*(1+1e-6) {
				best, lowest = j, delta
			}
		}
		p.reject()
	}
	if best == none {
		return false
	}
	try(best)
	_, charge, _ := p.price()
	return p.confirm(-charge)
}

// confirm accepts a proposal that has been priced, but takes it back if the cost,
// worked out afresh, has risen by more than is allowed. A price can be wrong where
// one copy changes how busy the whole cluster is, and the copy would then come
// and go. Once a step has used up its checks, prices are trusted.
func (p *Placement) confirm(allowed float64) bool {
	if p.checks <= 0 {
		if p.accept(); p.unsettled > p.load/largePart {
			p.settle()
		}
		return true
	}
	p.checks--
	before, undo := p.missed+p.refused, slices.Clone(p.pending)
	p.accept()
	if p.settle(); p.missed+p.refused-before <= allowed {
		return true
	}
	for _, e := range undo {
		p.set(e.title, e.holders)
	}
	p.settle()
	return false
}

// predict runs predictive placement on the streams that each candidate's next
// copy would take at the peak, and returns the disks that it names for each.
func (p *Placement) predict(candidates []candidate, room *victims) [][]int {
	peak := 0.0
	for _, band := range p.Day {
		peak = max(peak, band.Factor)
	}
	supplies := make([]placement.Supply, len(p.Disks))
	for j, load := range p.evenLoads() {
		storage := p.free[j]
		for _, c := range room.byDisk[j] {
			if c.worth < candidates[len(candidates)-1].worth {
				storage += p.Titles[c.title].Size
			}
		}
		if p.Disks[j].Closed {
			storage = 0
		}
		supplies[j] = placement.Supply{Storage: float64(storage), Free: []float64{float64(p.Disks[j].Streams) - peak*load}}
	}
	demands, oneStream := make([]placement.Demand, len(candidates)), []float64{1}
	for n, c := range candidates {
		t, holders := &p.Titles[c.title], p.holders[c.title]
		streams := max(peak*t.Load/float64(len(holders)+1), 1e-9)
		demands[n] = placement.Demand{Size: float64(t.Size), Streams: streams, Revenue: c.worth / streams, Need: oneStream, Spare: t.Spare, Barred: holders}
	}
	proposed := make([][]int, len(candidates))
	for _, a := range placement.Predictive(supplies, demands, placement.PredictiveOptions{Grain: 0.25}) {
		if len(proposed[a.Title]) < alternatives {
			proposed[a.Title] = append(proposed[a.Title], a.Source)
		}
	}
	return proposed
}
