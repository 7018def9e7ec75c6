package optimiser

import (
	"math"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

// none stands for no source, or no title.
const none = -1

// edit takes a title off one source, puts it on another, or both.
type edit struct{ title, from, to int }

// proposal is some edits that have been made to the holders and the room, and are
// still to be accepted or rejected. They are priced in time proportional to their titles' copies.
type proposal struct {
	pending []pendingEdit
	scratch [][]int // the holders after each
	// excess is what they add to the size by which sources overflow.
	excess float64
	// charge and size are what they add to the price and to the size copied, once they are priced.
	charge, size float64
}

type pendingEdit struct {
	edit
	before           []int
	fromFree, toFree float64
}

// propose adds an edit to the proposal. It checks nothing.
func (p *Placement) propose(e edit) {
	if len(p.scratch) == len(p.pending) {
		p.scratch = append(p.scratch, nil)
	}
	undo, after := pendingEdit{edit: e, before: p.holders[e.title]}, p.scratch[len(p.pending)][:0]
	for _, j := range undo.before {
		if j != e.from {
			after = append(after, j)
		}
	}
	if e.from != none {
		undo.fromFree = p.release(e.from, p.Titles[e.title].Size)
	}
	if e.to != none {
		after, undo.toFree = append(after, e.to), p.release(e.to, -p.Titles[e.title].Size)
	}
	p.holders[e.title], p.scratch[len(p.pending)] = after, after
	p.pending = append(p.pending, undo)
}

func (p *Placement) release(source int, size float64) (was float64) {
	was = p.free[source]
	p.free[source] += size
	p.excess += min(was, 0) - min(p.free[source], 0)
	return was
}

// try proposes an edit, and reports whether the constraints allow it. If not, the proposal must be rejected.
func (p *Placement) try(e edit) bool {
	if e.to != none && !p.canTake(e.title, e.to) || e.from != none && p.stays(e.title, e.from) {
		return false
	}
	p.propose(e)
	return e.from == none || p.Allows(e.title, p.holders[e.title])
}

// canTake reports whether a source could be given a copy of a title, if room were made.
func (p *Placement) canTake(title, source int) bool {
	t, s := &p.Titles[title], &p.Sources[source]
	return !s.Closed && s.Limit() >= t.Size && (t.Origin != instance.Nowhere || len(p.today[title]) > 0) &&
		!slices.Contains(p.holders[title], source) && !slices.Contains(t.Barred, source)
}

// stays reports whether a copy cannot leave a source, wherever else the title is.
func (p *Placement) stays(title, source int) bool {
	return p.Sources[source].Closed || p.Titles[title].Held && slices.Contains(p.today[title], source)
}

// canDrop reports whether a title can do without its copy on a source.
func (p *Placement) canDrop(title, source int) bool {
	holders := p.holders[title]
	if len(holders) <= p.Fewest(title) || p.stays(title, source) || !slices.Contains(holders, source) {
		return false
	}
	var few [8]int
	return p.Allows(title, slices.DeleteFunc(append(few[:0], holders...), func(j int) bool { return j == source }))
}

// proposeHolders adds to the proposal the edits that give a title other holders.
func (p *Placement) proposeHolders(title int, holders []int) {
	before := p.holders[title]
	for _, j := range holders {
		if !slices.Contains(before, j) {
			p.propose(edit{title, none, j})
		}
	}
	for _, j := range before {
		if !slices.Contains(holders, j) {
			p.propose(edit{title, j, none})
		}
	}
}

func (p *Placement) proposes(title int) bool {
	return slices.ContainsFunc(p.pending, func(e pendingEdit) bool { return e.title == title })
}

// overfills reports whether the proposal gives a copy to a source that lacks the room.
func (p *Placement) overfills() bool {
	return slices.ContainsFunc(p.pending, func(e pendingEdit) bool { return e.to != none && p.free[e.to] < 0 })
}

// price returns what the proposal adds to the cost. It may be called once for a proposal.
func (p *Placement) price() (cost float64) {
	p.work++
	for n, e := range p.pending {
		if e.to != none {
			price, size := p.priceOfHolding(e.title, e.to)
			p.charge, p.size = p.charge+price, p.size+size
		}
		if e.from != none {
			price, size := p.priceOfHolding(e.title, e.from)
			p.charge, p.size = p.charge-price, p.size-size
		}
		after := p.scratch[n]
		if arrives := float64(min(len(after), 1) - min(len(e.before), 1)); arrives != 0 {
			cost, p.charge = cost-arrives*p.absenceCost(&p.Titles[e.title]), p.charge+arrives*p.firstCopyPrice(e.title)
		}
		for _, band := range p.bands {
			band.Change(e.title, e.before, after)
		}
	}
	for b, band := range p.bands {
		cost += p.Viewers * p.Day[b].Share * band.Delta()
	}
	return cost
}

// delta prices the proposal, and returns what it adds to the objective, or +Inf if it breaks the move budget.
func (p *Placement) delta() float64 {
	cost := p.price()
	if p.size > 0 && p.size > p.Budget-p.copied {
		return math.Inf(1)
	}
	return cost + p.charge
}

// accept keeps a proposal that has been priced.
func (p *Placement) accept() {
	for n, e := range p.pending {
		if e.from != none {
			held := p.held[e.from]
			held[slices.Index(held, e.title)] = held[len(held)-1]
			p.held[e.from] = held[:len(held)-1]
		}
		if e.to != none {
			p.held[e.to] = append(p.held[e.to], e.title)
		}
		p.holders[e.title] = slices.Clone(p.scratch[n])
		p.unsettled += p.Titles[e.title].Load / float64(max(len(p.scratch[n]), 1))
	}
	for _, band := range p.bands {
		band.Commit()
	}
	p.charged, p.copied = p.charged+p.charge, p.copied+p.size
	p.proposal = proposal{pending: p.pending[:0], scratch: p.scratch}
}

func (p *Placement) reject() {
	for _, e := range slices.Backward(p.pending) {
		if p.holders[e.title] = e.before; e.to != none {
			p.free[e.to] = e.toFree
		}
		if e.from != none {
			p.free[e.from] = e.fromFree
		}
	}
	for _, band := range p.bands {
		band.Rollback()
	}
	p.proposal = proposal{pending: p.pending[:0], scratch: p.scratch}
}

// edits appends those of the proposal to a list.
func (p *Placement) edits(list []edit) []edit {
	for _, e := range p.pending {
		list = append(list, e.edit)
	}
	return list
}

// force makes some edits, whatever they cost.
func (p *Placement) force(edits ...edit) {
	for _, e := range edits {
		p.propose(e)
	}
	p.price()
	p.accept()
}

// undo takes back edits that were accepted.
func (p *Placement) undo(edits []edit) {
	for _, e := range slices.Backward(edits) {
		p.propose(edit{e.title, e.to, e.from})
	}
	p.force()
}
