package optimiser

import (
	"math"
	"slices"

	"example.com/vodplane/internal/optimise/estimate"
	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/internal/units"
)

// The price of copying has two parts.
//
// A forecast is uncertain, and so is every gain that is worked out from it, in
// proportion to the viewers who are refused or whose recalls reshuffle the disks.
// So copying all that the disks hold would have to save all who are refused and the
// share recallDoubt of those who wait for a recall, and each byte its part of that.
//
// A read from an archive is what a miss comes to. So a title's first copy must
// also save, within PaybackDays, as many bytes of the archive as it reads, even if
// its forecast is too high by its standard error.
const (
	recallDoubt = 0.4
	// PaybackDays is how long a read from an archive has to pay for itself.
	PaybackDays = 14.0
)

const (
	// negligible is the share of viewers below which a cost is not worth cutting.
	negligible = 1e-4
	// fewestTitles keeps a copy in a small catalogue from seeming dear just for being a large part of it.
	fewestTitles = 50
	// A change to one part in largePart of all load changes how busy the whole cluster is.
	largePart = 16
	// A spare replica is reclaimed for a part of the price of a copy, and a copy
	// is kept for a smaller part. The gaps keep it from coming and going.
	reclaimShare, keepShare = 0.25, 0.05
)

// Placement is a problem's target as it is being changed, with its cost. It is
// not safe for concurrent use.
type Placement struct {
	Problem
	holders       [][]int       // by title; a list is replaced, never changed
	stored        [][]int       // by disk: its titles, and some that have left it
	free          []units.Bytes // by disk; below zero if it is wanted to hold too much
	bands         []*estimate.Estimate
	viewers, load float64 // of all titles
	// recallsPerViewer is the recalls that are charged for each of a title's Viewers.
	recallsPerViewer float64
	copied           units.Bytes
	budget           units.Bytes
	// cautious keeps the room of a Fixed copy taken when it moves away.
	cautious bool

	// These are as of the last settle.
	missed, refused float64
	bytePrice       float64
	servedPrice     float64   // of a unit of load that comes to the disks from a serving archive
	recalledPrice   float64   // of one that is spread over all of them
	loadPrices      []float64 // by disk
	unsettled       float64   // the load that has moved since

	pending []edit
	trial   []int // the holders of a proposal that is sure to be taken back
	checks  int   // that confirm has left
	work    int   // how many changes have been priced
}

// edit records a title's holders, so that a change can be undone or made again.
type edit struct {
	title   int
	holders []int
}

// New returns the placement that is the problem's target.
func New(problem Problem) *Placement {
	disks := len(problem.Disks)
	p := &Placement{
		Problem: problem, holders: make([][]int, len(problem.Titles)), stored: make([][]int, disks),
		free: make([]units.Bytes, disks), loadPrices: make([]float64, disks), viewers: problem.Rest.Viewers, budget: math.MaxInt64,
	}
	in := &instance.Instance{Sources: make([]instance.Source, disks), Titles: make([]instance.Title, len(p.Titles)), Load: p.Rest.Load}
	for j, d := range p.Disks {
		p.free[j], in.Sources[j].Streams, in.Streams = d.Storage, d.Streams, in.Streams+d.Streams
	}
	for i := range p.Titles {
		t := &p.Titles[i]
		p.holders[i], p.viewers, in.Load = t.Target, p.viewers+t.Viewers, in.Load+t.Load
		for _, j := range t.Target {
			p.free[j], p.stored[j] = p.free[j]-t.Size, append(p.stored[j], i)
		}
	}
	if in.Load > 0 && p.viewers > 0 && disks > 0 {
		for i := range p.Titles {
			if t := &p.Titles[i]; t.Load > 0 {
				in.Titles[i].Load, in.Titles[i].Worth = t.Load, t.Viewers/p.viewers
			}
		}
		weights := estimate.Usual()
		weights.Balance /= 10 // evenness for its own sake is not worth bytes
		for _, band := range p.Day {
			e := estimate.NewAt(in, weights, band.Factor)
			for i, holders := range p.holders {
				e.Change(i, nil, holders)
			}
			p.bands = append(p.bands, e)
		}
	}
	p.load, p.recallsPerViewer = in.Load, recallsPerViewer(p.Titles)*p.recallDays()
	p.settle()
	return p
}

// Holders returns the disks that are to hold a title.
func (p *Placement) Holders(title int) []int { return p.holders[title] }

// Cost is in viewers a day.
type Cost struct {
	// Missed find their title on no disk, and Refused find every holder full.
	Missed, Refused float64
	// Viewers is all who ask.
	Viewers float64
}

// Late returns the viewers who are not served from disk at once.
func (c Cost) Late() float64 { return c.Missed + c.Refused }

// Blocking returns the share of the viewers of titles on disk who are refused.
func (c Cost) Blocking() float64 {
	if c.Refused == 0 {
		return 0
	}
	return c.Refused / max(c.Viewers-c.Missed, c.Refused)
}

// Share returns Late as a share of all viewers. It is never below what is negligible.
func (c Cost) Share() float64 {
	return negligible + c.Late()/max(c.Viewers, math.SmallestNonzeroFloat64)
}

// Cost returns the placement's cost.
func (p *Placement) Cost() Cost {
	p.settle()
	return Cost{p.missed, p.refused, p.viewers}
}

// settle works the cost out afresh, and the prices with it. In between, price
// takes the cluster as a whole to be as busy as it was.
func (p *Placement) settle() {
	loads := estimate.Loads{Background: p.Rest.Load}
	var catalogue, storage, recalled, read float64
	p.missed, p.refused, p.unsettled = p.Rest.Viewers, 0, 0
	for i, holders := range p.holders {
		t := &p.Titles[i]
		catalogue, read = catalogue+float64(t.Size), read+t.Read
		switch {
		case len(holders) > 1:
			loads.Shared += t.Load
			fallthrough
		case len(holders) == 1:
			loads.Held += t.Load
		case t.Origin != Serving:
			loads.Background, recalled = loads.Background+t.Load, recalled+t.Viewers
			fallthrough
		default:
			p.missed += t.Viewers
		}
	}
	clear(p.loadPrices)
	p.servedPrice, p.recalledPrice = 0, 0
	for b, e := range p.bands {
		viewers := p.viewers * p.Day[b].Share
		p.refused += viewers * min(e.Settle(loads), 1)
		p.servedPrice += viewers * e.DemandPrice()
		for j := range p.Disks {
			p.loadPrices[j] += viewers * e.LoadPrice(j)
		}
	}
	streams := 0.0
	for j, d := range p.Disks {
		storage, streams = storage+float64(d.Storage), streams+float64(d.Streams)
		p.recalledPrice += p.loadPrices[j] * float64(d.Streams)
	}
	p.recalledPrice /= max(streams, 1)
	size := max(min(catalogue, storage), fewestTitles*catalogue/float64(max(len(p.Titles), 1)), 1)
	p.bytePrice = (p.refused + recallDoubt*recalled + negligible*p.viewers) / size
	// A copy takes no more from viewers than one viewing at each of its ends, however large the crowd.
	p.bytePrice = min(p.bytePrice, 2*read/max(catalogue, 1))
}

// absenceCost is what a title costs by being on no disk: its viewers, the copies
// that they cause, and what becomes of its load. A serving archive takes that off
// the disks, and recalls spread it over all of them.
func (p *Placement) absenceCost(t *Title) float64 {
	if t.Origin == Serving {
		return t.Viewers - t.Load*p.servedPrice
	}
	return t.Viewers + p.recallCharge(t) + t.Load*p.recalledPrice
}

// recallDays is for how many days a title on no disk is charged its recalls. Disks
// that cannot hold the catalogue keep room that one recall passes to the next. Where
// they can, each recall pushes out a title whose own recall pushes out another, and
// that goes on until somebody pays to end it.
func (p *Problem) recallDays() float64 {
	var sizes units.Bytes
	for i := range p.Titles {
		sizes += p.Titles[i].Size
	}
	// Even a well packed disk leaves about a quarter of a title's room unused.
	room, unused := -p.Catalogue, sizes/units.Bytes(4*max(len(p.Titles), 1))
	for _, d := range p.Disks {
		room += d.Storage - unused
	}
	if room < 0 {
		return 1
	}
	return PaybackDays
}

// RecallPrice is what a title's last copy is worth beyond its viewers, for each of
// them and each of its bytes, unless an archive serves the title.
func (p *Placement) RecallPrice() float64 { return p.recallsPerViewer * p.bytePrice }

// recallCharge is the price of the copies that a title's viewers cause, if it is on no
// disk. It follows the viewers' revenue, so that it never ranks a title above one that earns more.
func (p *Placement) recallCharge(t *Title) float64 {
	if t.Origin == Serving {
		return 0
	}
	return t.Viewers * p.RecallPrice() * float64(t.Size)
}

// recallsPerViewer returns the requests that one of Viewers stands for, over the titles that are recalled.
func recallsPerViewer(titles []Title) float64 {
	var requests, viewers float64
	for i := range titles {
		if t := &titles[i]; t.Origin != Serving && t.Read > 0 {
			requests, viewers = requests+t.Viewers/t.Read, viewers+t.Viewers
		}
	}
	return requests / max(viewers, math.SmallestNonzeroFloat64)
}

// charge returns the price of taking a title from its target to some holders, and the bytes to copy.
func (p *Placement) charge(t *Title, holders []int) (price float64, bytes units.Bytes) {
	for _, j := range holders {
		switch {
		case slices.Contains(t.Target, j):
		case slices.Contains(t.Stored, j) || slices.Contains(t.Spare, j):
			price += reclaimShare * p.bytePrice * float64(t.Size)
		default:
			price, bytes = price+p.bytePrice*float64(t.Size), bytes+t.Size
		}
	}
	if bytes > 0 && len(t.Target)+len(t.Stored)+len(t.Spare) == 0 {
		price += t.Read/PaybackDays + t.Error
	}
	return price, bytes
}

// objective returns the cost with the price of the changes so far, at a given price of a byte.
func (p *Placement) objective(bytePrice float64) float64 {
	p.settle()
	own := p.bytePrice
	p.bytePrice = bytePrice
	sum := p.refused
	for i, holders := range p.holders {
		t := &p.Titles[i]
		price, _ := p.charge(t, holders)
		if sum += price; len(holders) == 0 {
			sum += t.Viewers + p.recallCharge(t)
		}
	}
	p.bytePrice = own
	return sum
}

// propose gives a title other holders, until accept or reject. It keeps the
// accounts of room, but checks nothing. A proposal may name a title only once.
func (p *Placement) propose(title int, holders []int) {
	p.pending = append(p.pending, edit{title, p.holders[title]})
	p.assign(title, holders)
}

func (p *Placement) assign(title int, holders []int) {
	t := &p.Titles[title]
	for _, j := range p.holders[title] {
		if !p.cautious || !slices.Contains(t.Fixed, j) {
			p.free[j] += t.Size
		}
	}
	for _, j := range holders {
		if !p.cautious || !slices.Contains(t.Fixed, j) {
			p.free[j] -= t.Size
		}
	}
	p.holders[title] = holders
}

// price returns what the proposal adds to the cost, what it adds to the price of
// copying, and the bytes that it adds. It may be called once for a proposal.
func (p *Placement) price() (cost, charge float64, bytes units.Bytes) {
	p.work++
	for _, e := range p.pending {
		t, holders := &p.Titles[e.title], p.holders[e.title]
		for _, band := range p.bands {
			band.Change(e.title, e.holders, holders)
		}
		cost += float64(min(len(e.holders), 1)-min(len(holders), 1)) * p.absenceCost(t)
		before, bytesBefore := p.charge(t, e.holders)
		after, bytesAfter := p.charge(t, holders)
		charge, bytes = charge+after-before, bytes+bytesAfter-bytesBefore
	}
	for b, band := range p.bands {
		cost += p.viewers * p.Day[b].Share * band.Delta()
	}
	return cost, charge, bytes
}

// delta returns what the proposal adds to the objective, or +Inf if it breaks the move budget.
func (p *Placement) delta() float64 {
	cost, charge, bytes := p.price()
	if bytes > 0 && bytes > p.budget-p.copied {
		return math.Inf(1)
	}
	return cost + charge
}

// accept keeps a proposal that has been priced.
func (p *Placement) accept() {
	for _, e := range p.pending {
		t, holders := &p.Titles[e.title], p.holders[e.title]
		for _, j := range holders {
			if !slices.Contains(e.holders, j) && !slices.Contains(p.stored[j], e.title) {
				p.stored[j] = append(p.stored[j], e.title)
			}
		}
		_, before := p.charge(t, e.holders)
		_, after := p.charge(t, holders)
		p.copied, p.unsettled = p.copied+after-before, p.unsettled+t.Load/float64(max(len(holders), 1))
	}
	for _, band := range p.bands {
		band.Commit()
	}
	p.pending = p.pending[:0]
}

func (p *Placement) reject() {
	for _, e := range slices.Backward(p.pending) {
		p.assign(e.title, e.holders)
	}
	for _, band := range p.bands {
		band.Rollback()
	}
	p.pending = p.pending[:0]
}

// set gives a title other holders, whatever that costs.
func (p *Placement) set(title int, holders []int) {
	p.propose(title, holders)
	p.price()
	p.accept()
}

// Saves returns the viewers a day that a title's copy on a disk saves. It is the
// figure that every decision about room compares, for each byte.
func (p *Placement) Saves(title, disk int) float64 {
	t := &p.Titles[title]
	if len(p.holders[title]) == 1 {
		return t.Viewers
	}
	holders := p.holders[title]
	p.trial = appendMoved(p.trial[:0], holders, disk, none)
	p.propose(title, p.trial)
	cost, _, _ := p.price()
	if t.Load/float64(len(holders)) <= p.load/largePart { // as every copy is while there is no load
		p.reject()
	} else {
		price := p.bytePrice
		p.accept()
		p.settle()
		cost = p.refused
		p.set(title, holders)
		p.settle()
		cost, p.bytePrice = cost-p.refused, price
	}
	return min(max(cost, 0), t.Viewers)
}

// Price returns the viewers a day that one more copy of a title must save.
func (p *Placement) Price(title int) float64 { return p.bytePrice * float64(p.Titles[title].Size) }

// Relief returns the share of a title's viewers whom its holders serve, and some of them alone would not.
func (p *Placement) Relief(title int, some []int) float64 {
	p.propose(title, some)
	defer p.reject()
	cost, _, _ := p.price()
	return cost / max(p.Titles[title].Viewers, math.SmallestNonzeroFloat64)
}
