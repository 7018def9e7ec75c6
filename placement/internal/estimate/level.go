package estimate

import "math"

// trial is the cluster's state if the level were a given number of free streams.
type trial struct {
	logLoss float64
	gap     float64 // how far demand must exceed its mean to bring this level about
}

// state is the cluster at one level: its loss, and the prices that make Delta the change in that loss.
type state struct {
	level                             int
	loss                              float64
	lossPrice, idlePrice, strainPrice float64
}

// findLevel returns the level at which most is lost, allowing for how seldom total demand puts it there.
func (e *Estimate) findLevel(load, sharedLoad float64) state {
	// The chains themselves account for the variance of single-copy load, and
	// for more than one source's part of the rest.
	sources := float64(len(e.tallies))
	variance := e.weights.Peak*sharedLoad*max(1-1.75/sources, 0) + trace*sources
	trials := map[int]trial{}
	try := func(level int) trial {
		if _, ok := trials[level]; !ok {
			trials[level] = e.try(level, load)
		}
		return trials[level]
	}
	likely := func(t trial) float64 { return t.logLoss - t.gap*t.gap/(2*variance) }

	level, top := 0, 1
	for _, s := range e.in.Sources {
		top = max(top, s.Streams)
	}
	for high := top; level < high; {
		if middle := (level + high) / 2; try(middle).gap > 1e-6 {
			level = middle + 1
		} else {
			high = middle
		}
	}
	mean := level
	for step := max(level/2, 1); step > 0; {
		switch here := likely(try(level)) + 1e-9; {
		case level-step >= 0 && likely(try(level-step)) > here:
			level -= step
		case level+step <= mean && likely(try(level+step)) > here:
			level += step
		default:
			step /= 2
		}
	}

	// The true level lies between two whole numbers.
	here := try(level)
	peak := here
	for _, next := range []trial{try(max(level-1, 0)), try(level + 1)} {
		if dLoss, dGap := next.logLoss-here.logLoss, next.gap-here.gap; math.Abs(dGap) > 1e-9 {
			part := min(max((dLoss*variance/dGap-here.gap)/dGap, 0), 1)
			if between := (trial{here.logLoss + part*dLoss, here.gap + part*dGap}); likely(between) > likely(peak) {
				peak = between
			}
		}
	}
	below, above := try(max(level-1, 0)), try(level+1)
	loss := math.Exp(likely(peak))
	streamWorth := 1 / (e.factor*e.in.Load + 1e-300)
	lossPrice := math.Exp(likely(peak) - here.logLoss)
	idlePrice := min(loss*max(below.logLoss-above.logLoss, 0)/(max(below.gap-above.gap, 0)+1e-6), streamWorth)
	if level == 0 && here.gap < -1e-6 { // overload: what the chains cannot carry is lost too
		loss = math.Exp(here.logLoss) - here.gap*streamWorth
		lossPrice, idlePrice = 1, streamWorth
	}
	doubt := 1.0
	for j := range e.tallies {
		doubt += e.strain(j)
	}
	return state{level, loss * doubt, lossPrice * doubt, idlePrice * doubt, loss}
}

func (e *Estimate) try(level int, load float64) trial {
	loss, gap := 1e-300, float64(e.in.Streams)-load
	for j, s := range e.in.Sources {
		busy, idle, worth := e.offered(j)
		full, slack := exactly(s.Streams, level, busy, idle)
		loss += max(worth, 0) * full
		gap -= slack
	}
	return trial{math.Log(loss), gap}
}

// setLevel readies the curves, and puts every source in the journal so that
// Delta prices it.
func (e *Estimate) setLevel(level int) {
	for j, s := range e.in.Sources {
		e.edit(j)
		key := [2]int{s.Streams, min(level, s.Streams)}
		if c := e.curves[j]; c != nil && c.level == key[1] {
			continue
		}
		if e.known[key] == nil {
			e.known[key] = &curve{streams: key[0], level: key[1]}
		}
		e.curves[j] = e.known[key]
	}
}
