package refine

import (
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/estimate"
	"example.com/vodplane/internal/optimise/instance"
)

// landscape is an assignment with its neighbours, for the annealing loop.
type landscape struct {
	in       *instance.Instance
	terms    Terms
	estimate *estimate.Estimate
	holders  instance.Assignment
	held     [][]int   // each source's titles, and some that have left it
	changed  []int     // the titles that differ from today, and some that did
	free     []float64 // storage; negative on a source that overflows
	moved    float64

	movePrice     float64
	overflowPrice float64 // +Inf forbids overflow

	edits     [2]edit // the proposal
	pending   int
	willMove  float64
	savedFree []savedFree
}

// edit takes a title off one source, puts it on another, or both.
type edit struct {
	title   int
	holders []int // afterwards; scratch space
}

type savedFree struct {
	source int
	free   float64
}

const nowhere = -1

// reset rebuilds all that follows from the holders, and returns their loss.
func (l *landscape) reset() float64 {
	l.free, l.moved = l.in.Used(l.holders), l.in.Moved(l.terms.Today, l.holders)
	for j, used := range l.free {
		l.free[j], l.held[j] = l.in.Sources[j].Limit()-used, l.held[j][:0]
	}
	l.changed = l.changed[:0]
	for m, holders := range l.holders {
		for _, j := range holders {
			l.held[j] = append(l.held[j], m)
		}
		if l.terms.Today != nil && !slices.Equal(holders, l.terms.Today[m]) {
			l.changed = append(l.changed, m)
		}
	}
	return l.estimate.Reset(l.holders)
}

func (l *landscape) overflow() (size float64) {
	for _, free := range l.free {
		size -= min(free, 0)
	}
	return size
}

// Propose moves, swaps, adds or drops a copy, or puts a title back as it is today.
func (l *landscape) Propose(rng *rand.Rand) float64 {
	if !l.draw(rng) {
		return math.Inf(1)
	}
	return l.price()
}

// draw starts a proposal, and reports whether the constraints allow it. Of 32
// kinds, 2 restore a title, 2 drop a copy, 8 add one, and the rest move or swap one.
func (l *landscape) draw(rng *rand.Rand) bool {
	// Half of the draws favour the heaviest titles, where a short run gains most.
	rank, kind := rng.Float64(), rng.IntN(32)
	if kind%2 == 0 {
		rank *= rank * rank
	}
	title := l.in.ByLoad[int(rank*float64(len(l.holders)))]
	from, to := l.holders[title][rng.IntN(len(l.holders[title]))], rng.IntN(len(l.free))
	fits := l.in.Titles[title].Size <= l.free[to]
	switch {
	case kind < 2 && len(l.changed) > 0:
		return l.restore(l.changed[rng.IntN(len(l.changed))])
	case kind < 4:
		return l.shift(title, from, nowhere)
	case kind < 6 || kind < 12 && fits:
		return l.shift(title, nowhere, to)
	case kind < 12:
		return l.shift(title, nowhere, to) && l.evict(to, title, rng)
	case kind < 14 || kind < 20 && fits:
		return l.shift(title, from, to)
	case kind < 16:
		return l.shift(title, from, to) && l.evict(to, title, rng)
	default:
		other := l.anyTitle(to, rng)
		return other != nowhere && l.shift(title, from, to) && l.shift(other, to, from)
	}
}

// evict makes room on a source by dropping an extra copy, or else by moving one away.
func (l *landscape) evict(source, except int, rng *rand.Rand) bool {
	for try := 0; ; try++ {
		title := l.anyTitle(source, rng)
		switch {
		case title == nowhere || title == except:
			return false
		case len(l.holders[title]) > l.in.Fewest(title):
			return l.shift(title, source, nowhere)
		case try == 3:
			return l.shift(title, source, rng.IntN(len(l.free)))
		}
	}
}

// anyTitle draws one of a source's titles, striking out those that have left.
func (l *landscape) anyTitle(source int, rng *rand.Rand) int {
	for held := l.held[source]; len(held) > 0; held = l.held[source] {
		i := rng.IntN(len(held))
		if slices.Contains(l.holders[held[i]], source) {
			return held[i]
		}
		held[i] = held[len(held)-1]
		l.held[source] = held[:len(held)-1]
	}
	return nowhere
}

// shift adds to the proposal that a copy leaves from and arrives on to, and
// reports whether the title's constraints allow that.
func (l *landscape) shift(title, from, to int) bool {
	e := &l.edits[l.pending]
	e.title, e.holders = title, e.holders[:0]
	for _, j := range l.holders[title] {
		if j == to {
			return false
		}
		if j != from {
			e.holders = append(e.holders, j)
		}
	}
	if to != nowhere {
		e.holders = append(e.holders, to)
		l.release(to, -l.in.Titles[title].Size)
	}
	if from != nowhere {
		l.release(from, l.in.Titles[title].Size)
	}
	l.pending++
	return from == nowhere || l.in.Allows(title, e.holders)
}

// restore adds to the proposal that a title has today's holders.
func (l *landscape) restore(title int) bool {
	e := &l.edits[l.pending]
	e.title, e.holders = title, append(e.holders[:0], l.terms.Today[title]...)
	for _, j := range l.holders[title] {
		l.release(j, l.in.Titles[title].Size)
	}
	for _, j := range e.holders {
		l.release(j, -l.in.Titles[title].Size)
	}
	l.pending++
	return l.in.Allows(title, e.holders)
}

func (l *landscape) release(source int, size float64) {
	if !slices.ContainsFunc(l.savedFree, func(s savedFree) bool { return s.source == source }) {
		l.savedFree = append(l.savedFree, savedFree{source, l.free[source]})
	}
	l.free[source] += size
}

// price is the proposal's change in loss, plus its charges for moves and overflow.
func (l *landscape) price() (delta float64) {
	overflow := 0.0
	for _, s := range l.savedFree {
		overflow += min(s.free, 0) - min(l.free[s.source], 0)
	}
	if overflow != 0 {
		if delta = overflow * l.overflowPrice; math.IsInf(delta, 1) {
			return delta
		}
	}
	l.willMove = 0
	for _, e := range l.edits[:l.pending] {
		gained := len(e.holders) - len(l.holders[e.title])
		if today := l.terms.Today; today != nil {
			gained = instance.Gained(today[e.title], e.holders) - instance.Gained(today[e.title], l.holders[e.title])
		}
		l.willMove += float64(gained) * l.in.Titles[e.title].Size
	}
	if l.willMove > 0 && l.moved+l.willMove > l.terms.Budget {
		return math.Inf(1)
	}
	for _, e := range l.edits[:l.pending] {
		l.estimate.Change(e.title, l.holders[e.title], e.holders)
	}
	return delta + l.estimate.Delta() + l.willMove*l.movePrice
}

// Accept implements anneal.Landscape.
func (l *landscape) Accept() {
	for _, e := range l.edits[:l.pending] {
		before := l.holders[e.title]
		for i, j := range e.holders {
			if (i >= len(before) || before[i] != j) && !slices.Contains(before, j) {
				l.held[j] = append(l.held[j], e.title)
			}
		}
		if l.terms.Today != nil && slices.Equal(before, l.terms.Today[e.title]) {
			l.changed = append(l.changed, e.title)
		}
		l.holders[e.title] = slices.Clone(e.holders)
	}
	l.moved += l.willMove
	l.estimate.Commit()
	l.pending, l.savedFree = 0, l.savedFree[:0]
}

// Reject implements anneal.Landscape.
func (l *landscape) Reject() {
	for _, s := range l.savedFree {
		l.free[s.source] = s.free
	}
	l.estimate.Rollback()
	l.pending, l.savedFree = 0, l.savedFree[:0]
}
