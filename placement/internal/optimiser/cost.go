// Package optimiser holds the one objective of placement, and the searches that
// lower it. A controller and the default method of planning both run it.
//
// The cost of a placement is the viewers, weighted by revenue, whom it will not
// serve at once. A title on no source loses all its viewers. Any other loses those
// who find every holder full, as package estimate predicts for each part of the
// day. The objective is that cost plus the price of leaving today's placement,
// which price.go works out. Minimum copies and pins are constraints, and have no price.
package optimiser

import (
	"math"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/estimate"
)

// Placement is an assignment as it is being changed, with its cost. It is not
// safe for concurrent use.
type Placement struct {
	*instance.Instance
	prices
	weights estimate.Weights
	today   instance.Assignment
	holders instance.Assignment
	held    [][]int   // by source: its titles
	free    []float64 // by source; below zero if it is to hold too much
	bands   []*estimate.Estimate

	// charged is the price of the changes from today, and copied their size.
	charged, copied float64
	// Budget is the most that copied may grow to.
	Budget float64

	// These are as of the last settle.
	loads           estimate.Loads
	missed, refused float64
	recalls         float64   // the price of those that the missed cause
	servedPrice     float64   // of a unit of load that comes to the sources from a serving archive
	spreadPrice     float64   // of one that is spread over all of them
	loadPrices      []float64 // of one on each
	unsettled       float64   // the load that has moved since

	proposal
	saved  map[edit]float64 // the exact costs of dropping large copies
	checks int              // the work that confirm has done
	work   int              // how many changes have been priced
}

// New returns a placement that starts at some holders, and takes its prices from
// them. today is nil if the sources are empty, and their filling is not to be counted as a change.
func New(in *instance.Instance, today, start instance.Assignment) *Placement {
	p := &Placement{Instance: in, today: today, weights: estimate.Usual(), Budget: math.Inf(1)}
	if today == nil {
		p.today = make(instance.Assignment, len(in.Titles))
	} else {
		p.weights.Balance /= 10 // evenness for its own sake is not worth bytes
	}
	p.startAt(start)
	p.prices = p.measurePrices(today == nil)
	p.count()
	return p
}

// Fork returns an independent placement at other holders, with the same prices and other weights.
func (p *Placement) Fork(start instance.Assignment, w estimate.Weights) *Placement {
	f := &Placement{Instance: p.Instance, prices: p.prices, today: p.today, weights: w, Budget: p.Budget}
	f.startAt(start)
	f.count()
	return f
}

func (p *Placement) startAt(start instance.Assignment) {
	sources := len(p.Sources)
	p.holders, p.held, p.free, p.loadPrices = slices.Clone(start), make([][]int, sources), make([]float64, sources), make([]float64, sources)
	p.saved = map[edit]float64{}
	for i, holders := range p.holders {
		for _, j := range holders {
			p.held[j] = append(p.held[j], i)
		}
	}
	for b := 0; b < len(p.Day) && p.Load > 0 && p.Viewers > 0 && sources > 0; b++ {
		e := estimate.NewAt(p.Instance, p.weights, p.Day[b].Factor)
		e.Enter(p.holders)
		p.bands = append(p.bands, e)
	}
	p.settle()
}

// count works out afresh the room, and the price and size of the changes from today.
func (p *Placement) count() {
	p.charged, p.copied, p.recalls = 0, 0, 0
	for j, s := range p.Sources {
		p.free[j] = s.Limit()
	}
	for i, holders := range p.holders {
		for _, j := range holders {
			price, size := p.priceOfHolding(i, j)
			p.charged, p.copied = p.charged+price, p.copied+size
			p.free[j] -= p.Titles[i].Size
		}
		for range p.today[i] {
			p.charged += p.doubt(i)
		}
		if len(holders) > 0 {
			p.charged += p.firstCopyPrice(i)
		} else {
			p.recalls += p.recallCharge(&p.Titles[i])
		}
	}
}

// settle works the cost out afresh. In between, price takes the cluster as a whole to be as busy as it was.
func (p *Placement) settle() {
	p.loads, p.missed, p.refused, p.unsettled = estimate.Loads{}, 0, 0, 0
	for i, holders := range p.holders {
		if p.carry(&p.loads, i, len(holders), 1); len(holders) == 0 {
			p.missed += p.Titles[i].Viewers
		}
	}
	clear(p.loadPrices)
	clear(p.saved)
	p.servedPrice, p.spreadPrice = 0, 0
	for b, e := range p.bands {
		viewers := p.Viewers * p.Day[b].Share
		p.refused += viewers * e.Settle(p.loads)
		p.servedPrice += viewers * e.DemandPrice()
		for j := range p.Sources {
			p.loadPrices[j] += viewers * e.LoadPrice(j)
		}
	}
	for j, s := range p.Sources {
		p.spreadPrice += p.loadPrices[j] * float64(s.Streams) / float64(p.Streams)
	}
}

// carry adds to some sums the load of a title with so many copies, or with sign -1 takes it off.
func (p *Placement) carry(loads *estimate.Loads, title, copies int, sign float64) {
	t := &p.Titles[title]
	if loads.Hold(sign*t.Load, copies); copies == 0 && (t.Origin != instance.Serving || t.AtHome) {
		loads.Background += sign * t.Load
	}
}

// exactCost corrects the price of a proposal that may change how busy the whole cluster is. It
// takes time in proportion to the sources, and nothing may have been accepted since settle.
func (p *Placement) exactCost() float64 {
	loads, cost := p.loads, -p.refused
	for n, e := range p.pending {
		p.carry(&loads, e.title, len(e.before), -1)
		p.carry(&loads, e.title, len(p.scratch[n]), 1)
		t := &p.Titles[e.title]
		cost += float64(min(len(e.before), 1)-min(len(p.scratch[n]), 1)) * (t.Viewers + p.recallCharge(t))
	}
	for b, e := range p.bands {
		cost += p.Viewers * p.Day[b].Share * e.Foresee(loads)
	}
	return cost
}

// absenceCost is what a title costs by being on no source: its viewers, the copies
// that they cause, and what becomes of its load. A serving archive takes that off
// the sources, and recalls or home disks spread it over all of them.
func (p *Placement) absenceCost(t *instance.Title) float64 {
	if t.Origin == instance.Serving && !t.AtHome {
		return t.Viewers - t.Load*p.servedPrice
	}
	return t.Viewers + p.recallCharge(t) + t.Load*p.spreadPrice
}

// Holders returns the sources that are to hold each title.
func (p *Placement) Holders() instance.Assignment { return slices.Clone(p.holders) }

// Weights returns those of the estimate.
func (p *Placement) Weights() estimate.Weights { return p.weights }

// Cost returns the placement's cost.
func (p *Placement) Cost() instance.Cost {
	return instance.Cost{Missed: p.missed, Refused: min(p.refused, p.Viewers-p.missed), Viewers: p.Viewers}
}

// Shares returns the two parts of the objective and the margin, as shares of all viewers.
// They rank plans: the loss is raised by the estimate's distrust of an uneven one, even beyond 1.
func (p *Placement) Shares() (loss, price, margin float64) {
	viewers := max(p.Viewers, math.SmallestNonzeroFloat64)
	return (p.missed + p.refused) / viewers, (p.charged + p.recalls) / viewers, p.margin() / viewers
}

// objective works out afresh the cost with the price of the changes.
func (p *Placement) objective() float64 {
	p.settle()
	p.count()
	return p.missed + p.refused + p.recalls + p.charged
}
