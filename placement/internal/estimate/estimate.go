// Package estimate is the annealer's measure of blocking under least busy
// fit. Changing one title's holders updates it in time proportional to their number.
//
// Least busy fit holds all sources near one level of free streams. A source
// that is busier than the level is offered only the load that cannot go
// elsewhere, and one that is less busy is offered nearly all that it could
// serve. So each source is a birth and death chain with two rates, and the
// level is where the chains together carry the load. With one copy of every
// title the two rates are equal, and the estimate is Erlang's exact formula.
//
// Unlike the published model, it sees that sources which share much load are
// busy together, and that most requests are refused when total demand peaks.
package estimate

import (
	"math"

	"example.com/vodplane/internal/optimise/instance"
)

const (
	// Overlap is tracked for titles with few copies on clusters of moderate
	// size. Otherwise a pair of sources has too small a part in any title, or
	// too seldom shares two, for it to matter.
	maxPairedCopies  = 4
	maxPairedSources = 512

	// trace is a load that every source is taken to share. It gives a cluster of
	// single copies the level that its first shared title would meet.
	trace = 0.002
)

// Weights are the estimate's constants. No one setting suits every problem, so
// the default method varies them and lets simulation judge.
type Weights struct {
	Stuck   float64 // the part of its share of a two-copy title that a busy source still gets; below 1
	Decay   float64 // the factor on Stuck for each further copy; below 1
	Overlap float64 // how much load that two sources share binds them together
	Balance float64 // the distrust of a plan whose shared load must shift far from an even split
	Peak    float64 // the factor on the variance of total demand
}

// Usual returns the weights that serve best over many kinds of problem.
func Usual() Weights {
	return Weights{Stuck: 0.3, Decay: 0.35, Overlap: 0.8, Balance: 100, Peak: 0.9}
}

// tally is what the titles on one source add up to.
type tally struct {
	busy, idle float64 // load offered while busier, and less busy, than the level
	worth      float64 // revenue lost per unit of time spent full
	overlap    float64 // Σ over other sources and two different titles on both, of their loads per stream multiplied
	alone      float64 // load that has nowhere else to go
	shared     float64 // its even share of the rest, but for titles that are nearly everywhere
	cost       float64
	saved      bool // in the journal
}

// Estimate follows one assignment. It is not safe for concurrent use.
type Estimate struct {
	in      *instance.Instance
	weights Weights
	factor  float64 // on every title's load
	streams []float64
	busy    float64   // the cluster's load per stream
	stuck   []float64 // by number of copies
	binding float64   // Overlap, less what the peak of total demand accounts for
	tallies []tally
	pairs   []float64 // load per stream that two sources share

	// background is load per stream that every source carries besides its titles'.
	background float64

	state
	curves []*curve          // by source, at the level
	known  map[[2]int]*curve // by streams and level

	savedTallies []savedTally
	savedPairs   []savedPair
}

type savedTally struct {
	source int
	tally  tally
}

type savedPair struct {
	index int
	load  float64
}

// New returns an estimate that is ready for Reset.
func New(in *instance.Instance, w Weights) *Estimate { return NewAt(in, w, 1) }

// NewAt is New for a time at which every load is greater by a factor.
func NewAt(in *instance.Instance, w Weights, factor float64) *Estimate {
	n := len(in.Sources)
	e := &Estimate{in: in, weights: w, factor: factor, known: map[[2]int]*curve{}, tallies: make([]tally, n), stuck: make([]float64, n+2), curves: make([]*curve, n)}
	for _, s := range in.Sources {
		e.streams = append(e.streams, float64(s.Streams)+1e-9)
	}
	e.busy = factor * in.Load / float64(in.Streams)
	e.stuck[1], e.stuck[2] = 1, w.Stuck
	for c := 3; c <= n; c++ {
		e.stuck[c] = e.stuck[c-1] * w.Decay
	}
	if n > 2 && n <= maxPairedSources {
		e.pairs = make([]float64, n*n)
		e.binding = w.Overlap * float64(n-2) / float64(n-1)
	}
	return e
}

// Of is the share of revenue that a loses, raised by the weights' distrust of
// an uneven plan. It serves to rank plans.
func (w Weights) Of(in *instance.Instance, a instance.Assignment) float64 { return New(in, w).Reset(a) }

// Blocking is the share of requests that a refuses, without that distrust.
func Blocking(in *instance.Instance, a instance.Assignment) float64 {
	w := Usual()
	w.Balance = 0
	return min(w.Of(in.Unweighted(), a), 1)
}

// Reset starts from a, finds its level and returns the share of revenue that it loses.
func (e *Estimate) Reset(a instance.Assignment) float64 {
	var loads Loads
	var unheld float64
	for m, holders := range a {
		t := &e.in.Titles[m]
		if loads.Hold(t.Load, len(holders)); len(holders) == 0 {
			unheld += t.Worth
		}
	}
	e.Enter(a)
	return e.Settle(loads) + unheld
}

// Enter starts from a. Settle must follow.
func (e *Estimate) Enter(a instance.Assignment) {
	clear(e.tallies)
	clear(e.pairs)
	for m, holders := range a {
		e.count(&e.in.Titles[m], holders, 1)
		e.savedPairs = e.savedPairs[:0]
	}
}

// Loads are sums over titles, before NewAt's factor.
type Loads struct {
	// Held is the load of the titles that have a holder, and Shared of those that have several.
	Held, Shared float64
	// Background has no holder, but the sources carry it all the same, each its share.
	Background float64
}

// Hold adds the load of a title with so many copies to Held and Shared.
func (l *Loads) Hold(load float64, copies int) {
	if copies > 0 {
		l.Held += load
	}
	if copies > 1 {
		l.Shared += load
	}
}

// Settle finds the level, and returns the share of revenue that the titles with a
// holder lose. Delta holds the level fixed, so Settle is due again after many changes.
func (e *Estimate) Settle(l Loads) float64 {
	e.background = e.factor * l.Background / float64(e.in.Streams)
	e.state = e.findLevel(e.factor*(l.Held+l.Background), e.factor*l.Shared)
	e.setLevel(e.level)
	e.Delta()
	e.Commit()
	return e.loss
}

// Foresee returns what Settle would, with the changes that are not yet committed. It changes nothing.
func (e *Estimate) Foresee(l Loads) float64 {
	defer func(was float64) { e.background = was }(e.background)
	e.background = e.factor * l.Background / float64(e.in.Streams)
	return e.findLevel(e.factor*(l.Held+l.Background), e.factor*l.Shared).loss
}

// DemandPrice is what Delta leaves out when one more unit of load comes to the cluster.
func (e *Estimate) DemandPrice() float64 { return e.factor * e.idlePrice }

// LoadPrice is what Delta gives for one more unit of background load on a source.
func (e *Estimate) LoadPrice(source int) float64 {
	busy, idle, worth := e.offered(source)
	step := math.Sqrt(e.streams[source]) / 16
	full, slack := e.curves[source].at(busy, idle)
	fuller, less := e.curves[source].at(busy+step, idle+step)
	return e.factor * (e.lossPrice*worth*(fuller-full) + e.idlePrice*(less-slack)) / step
}

// Change gives a title other holders, until Commit or Rollback.
func (e *Estimate) Change(title int, from, to []int) {
	t := &e.in.Titles[title]
	e.count(t, from, -1)
	e.count(t, to, 1)
}

// Delta is what the changes since the last Commit or Rollback add to the loss.
// It may be called once for them.
func (e *Estimate) Delta() (delta float64) {
	for i := range e.savedTallies {
		j := e.savedTallies[i].source
		t := &e.tallies[j]
		busy, idle, worth := e.offered(j)
		full, slack := e.curves[j].at(busy, idle)
		cost := e.lossPrice*worth*full + e.idlePrice*slack + e.strainPrice*e.strain(j)
		delta += cost - t.cost
		t.cost = cost
	}
	return delta
}

// Commit keeps the changes, for which Delta must have been called.
func (e *Estimate) Commit() {
	for i := range e.savedTallies {
		e.tallies[e.savedTallies[i].source].saved = false
	}
	e.savedTallies, e.savedPairs = e.savedTallies[:0], e.savedPairs[:0]
}

// Rollback undoes the changes.
func (e *Estimate) Rollback() {
	for i := range e.savedTallies {
		e.tallies[e.savedTallies[i].source] = e.savedTallies[i].tally
	}
	for i := len(e.savedPairs) - 1; i >= 0; i-- {
		e.pairs[e.savedPairs[i].index] = e.savedPairs[i].load
	}
	e.savedTallies, e.savedPairs = e.savedTallies[:0], e.savedPairs[:0]
}

// offered returns a source's two rates and its worth, with overlap counted in.
func (e *Estimate) offered(source int) (busy, idle, worth float64) {
	t := &e.tallies[source]
	bound := e.binding * e.streams[source] * t.overlap
	if room := (t.idle - t.busy) / 2; bound > room {
		bound = room
	}
	bound -= trace * min(t.busy, 1)
	background := e.background * e.streams[source]
	return t.busy + bound + background, t.idle - bound + background, t.worth + max(bound, 0)*blame(e.weights.Stuck)/(e.factor*e.in.Load+1e-300)
}

// strain grows with the shared load that a source must pass on to reach the
// common level. The chains take for granted that other holders can accept it,
// which fails when they are overloaded too. An even split proves that they can.
func (e *Estimate) strain(source int) float64 {
	t := &e.tallies[source]
	excess := t.shared
	if room := e.streams[source]*(e.busy-e.background) - t.alone; room > 0 {
		excess -= room
	}
	if excess <= 0 {
		return 0
	}
	return e.weights.Balance * excess * excess / (e.streams[source] * float64(e.in.Streams))
}

func (e *Estimate) edit(source int) *tally {
	t := &e.tallies[source]
	if !t.saved {
		e.savedTallies = append(e.savedTallies, savedTally{source, *t})
		t.saved = true
	}
	return t
}

// count adds a title to its holders' tallies, or with sign -1 takes it off.
func (e *Estimate) count(title *instance.Title, holders []int, sign float64) {
	load, worth, copies := sign*e.factor*title.Load, sign*title.Worth, len(holders)
	if copies == 0 || title.Load == 0 {
		return
	}
	if copies == 1 {
		t := e.edit(holders[0])
		t.busy, t.idle, t.alone, t.worth = t.busy+load, t.idle+load, t.alone+load, t.worth+worth
		return
	}
	perStream := 0.0
	for _, j := range holders {
		perStream += e.streams[j]
	}
	perStream = 1 / perStream
	fill := e.factor * title.Load * perStream
	bound := e.selfBound(fill, copies)
	stuck := e.stuck[copies] + (1-e.stuck[copies])*bound
	drawn := (1 - e.weights.Stuck) * (1 - bound) // of the other holders' shares, by an idle one
	reach := float64(copies-1) / float64(len(e.tallies)-1)
	for _, j := range holders {
		share, t := e.streams[j]*perStream, e.edit(j)
		t.alone += load * share * bound
		t.shared += load * share * (1 - bound) * (1 - reach*reach*reach)
		t.busy += load * share * stuck
		t.idle += load * (share + (1-share)*drawn)
		t.worth += worth * share * stuck * blame(stuck)
	}
	if e.pairs == nil || copies > maxPairedCopies {
		return
	}
	part := sign * fill / float64(copies-1)
	for i, j := range holders {
		for _, k := range holders[:i] {
			index := min(j, k)*len(e.tallies) + max(j, k)
			before := e.pairs[index]
			e.savedPairs = append(e.savedPairs, savedPair{index, before})
			e.pairs[index] += part
			change := part * (2*before + (1-sign)*part) // 2·part·(the other titles' load)
			e.tallies[j].overlap += change
			e.tallies[k].overlap += change
		}
	}
}

// blame is the part of the shared load reaching a full source that is refused.
func blame(stuck float64) float64 { return (1 + 2*stuck) / 3 }

// selfBound is how far a title's own load makes its holders busy together:
// fully, once it would fill them alone.
func (e *Estimate) selfBound(fill float64, copies int) float64 {
	others := len(e.tallies) - copies
	switch {
	case others == 0:
		return 0
	case fill >= 1:
		return 1
	}
	slope := min(e.weights.Overlap*float64(others)/float64(len(e.tallies)-1), 1)
	return fill * (slope + (1-slope)*fill*fill*fill)
}
