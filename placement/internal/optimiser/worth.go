package optimiser

import (
	"math"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

// A change to one part in largePart of all load changes how busy the whole cluster is,
// so that its cost must be worked out afresh.
const largePart = 16

// saves returns the viewers whom a title's copy on a source saves.
func (p *Placement) saves(title, source int) float64 {
	t, copies := &p.Titles[title], len(p.holders[title])
	if copies == 1 {
		return t.Viewers
	}
	if t.Load == 0 {
		return 0
	}
	drop := edit{title, source, none}
	cost, known := p.saved[drop]
	if !known || p.unsettled > 0 {
		p.propose(drop)
		if cost = p.price(); t.Load/float64(copies) > p.Load/largePart && p.unsettled == 0 {
			cost = p.exactCost()
			p.saved[drop] = cost
		}
		p.reject()
	}
	return min(max(cost, 0), t.Viewers)
}

// worth is the figure that every decision about room compares: what a copy saves for each byte.
func (p *Placement) worth(title, source int) float64 {
	t := &p.Titles[title]
	return p.Worth(p.saves(title, source), t.Size, len(p.holders[title]) == 1 && t.Origin != instance.Serving)
}

// relief returns the viewers whom the copies that a title has yet to get will save together.
// Of many copies for a crowd, none saves much by itself.
func (p *Placement) relief(title int) float64 {
	for _, j := range p.holders[title] {
		if !slices.Contains(p.Titles[title].Active, j) {
			p.propose(edit{title, j, none})
		}
	}
	if len(p.pending) == 0 {
		return 0
	}
	defer p.reject()
	return p.price()
}

// Outcome values every copy.
func (p *Placement) Outcome() instance.Outcome {
	if p.unsettled > 0 {
		p.settle()
	}
	o := instance.Outcome{Holders: p.Holders(), Copies: make([][]instance.Copy, len(p.holders)), Cost: p.Cost(), Prices: p.Prices}
	all := make([]instance.Copy, o.Holders.Copies()) // one allocation for all
	for i, holders := range o.Holders {
		t, relief := &p.Titles[i], p.relief(i)
		o.Copies[i], all = all[:len(holders)], all[len(holders):]
		for k, j := range holders {
			c := &o.Copies[i][k]
			c.Saves = p.saves(i, j)
			lacking := c.Saves
			if !slices.Contains(t.Active, j) {
				lacking = max(lacking, relief)
			}
			c.Need = lacking / max(tolerated*t.Viewers, math.SmallestNonzeroFloat64)
		}
	}
	return o
}
