package search

import "math"

// budget counts work in iterations: an annealing step or a simulated request,
// which take about as long as each other. A limit in time is turned into
// iterations by the pace so far.
type budget struct {
	iterations int            // 0 if only time limits the run
	elapsed    func() float64 // may be nil
	began      float64        // what elapsed read when counting started
	spent      int
}

// probe is the work from which the pace is first measured.
const probe = 200_000

func (b *budget) timed() bool { return b.iterations == 0 }

// left is the work that remains. Until the pace is known, that is a probe.
func (b *budget) left() int {
	switch {
	case !b.timed():
		return max(b.iterations-b.spent, 0)
	case b.spent == 0:
		return probe
	case b.elapsed == nil: // the end will come unannounced, so work in ever longer rounds
		return 8 * min(max(b.spent, 5*probe), math.MaxInt/64)
	}
	// Handing a plan over grows with the problem as setting up did, so it gets a like share.
	now, end := b.elapsed(), 1-min(b.began, 0.2)
	return int(min(float64(b.spent)*max(end-now, 0)/max(now-b.began, 1e-9), 1e15))
}

func (b *budget) total() int { return b.spent + b.left() }

// done is the part of the budget that is used up.
func (b *budget) done() float64 {
	if b.timed() && b.elapsed != nil {
		return min(b.elapsed(), 1)
	}
	return min(float64(b.spent)/float64(b.total()), 1)
}
