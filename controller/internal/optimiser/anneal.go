package optimiser

import (
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/anneal"
)

// landscape is the placements that have the same numbers of copies.
type landscape struct {
	*search
	changed []int // the titles that differ from the target, and some that did
}

// anneal varies where the copies are. It starts so hot that a move which gains
// nothing is often made in spite of its price, and ends where none is.
func (s *search) anneal(steps int) {
	const epochs = 8
	l, size := &landscape{search: s}, 0.0
	for i, holders := range s.holders {
		if size += float64(s.Titles[i].Size); !slices.Equal(holders, s.Titles[i].Target) {
			l.changed = append(l.changed, i)
		}
	}
	price := s.bytePrice
	// The more moves there are to draw from, the colder it must be for few idle ones to stand at once.
	hot := 2 * price * size / float64(len(s.Titles)) / math.Log(float64(2+len(s.Titles)*len(s.open)))
	for epoch := 0; epoch < epochs && !s.over(); epoch++ {
		anneal.Hold(l, hot*math.Pow(0.05, float64(epoch)/(epochs-1)), steps/epochs, s.rng)
		s.AnnealingSteps += steps / epochs
		s.settle()
		s.bytePrice = price
	}
}

// Propose moves a copy, swaps it with others, or puts titles back as they are today.
func (l *landscape) Propose(rng *rand.Rand) float64 {
	if !l.draw(rng) || l.overfills() {
		l.work++
		return math.Inf(1)
	}
	return l.delta()
}

func (l *landscape) draw(rng *rand.Rand) bool {
	if rng.IntN(8) == 0 && len(l.changed) > 0 {
		return l.putBack(l.changed[rng.IntN(len(l.changed))])
	}
	title := l.anyTitle()
	if rng.IntN(8) == 0 && len(l.changed) > 0 { // a copy that has to be made anyway moves for nothing
		title = l.changed[rng.IntN(len(l.changed))]
	}
	if len(l.holders[title]) == 0 {
		return false
	}
	from, to := l.holders[title][rng.IntN(len(l.holders[title]))], l.anyDisk()
	if !l.move(title, from, to) {
		return false
	}
	// Up to three others make room. They go where it came from or, if that is full, anywhere.
	for n := 0; n < 3 && l.free[to] < 0; n++ {
		other, back := l.anyTitleOn(to), from
		if other == none {
			return false
		}
		if l.free[back] < l.Titles[other].Size {
			back = l.anyDisk()
		}
		if !l.move(other, to, back) {
			return false
		}
	}
	return true
}

// putBack proposes a title's target again, and those of the titles that have taken its room.
func (l *landscape) putBack(title int) bool {
	for range 4 {
		target := l.Titles[title].Target
		if slices.Equal(l.holders[title], target) {
			return false
		}
		l.propose(title, target)
		full := slices.IndexFunc(target, func(j int) bool { return l.free[j] < 0 })
		if full < 0 {
			return true
		}
		title = none
		for try := 0; try < 32 && title == none; try++ {
			other := l.changed[l.rng.IntN(len(l.changed))]
			if slices.Contains(l.holders[other], target[full]) && !slices.Contains(l.Titles[other].Target, target[full]) && !l.proposes(other) {
				title = other
			}
		}
		if title == none {
			return false
		}
	}
	return false
}

// overfills reports whether the proposal gives a copy to a disk that lacks the room.
func (p *Placement) overfills() bool {
	for _, e := range p.pending {
		for _, j := range p.holders[e.title] {
			if p.free[j] < 0 && !slices.Contains(e.holders, j) {
				return true
			}
		}
	}
	return false
}

// Accept implements anneal.Landscape.
func (l *landscape) Accept() {
	for _, e := range l.pending {
		if slices.Equal(e.holders, l.Titles[e.title].Target) && !slices.Contains(l.changed, e.title) {
			l.changed = append(l.changed, e.title)
		}
	}
	l.accept()
}

// Reject implements anneal.Landscape.
func (l *landscape) Reject() { l.reject() }
