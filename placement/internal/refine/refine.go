// Package refine improves a feasible assignment by simulated annealing.
package refine

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/anneal"
	"example.com/vodplane/internal/optimise/estimate"
	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/placement/internal/blocking"
)

// Terms say how plans are compared.
type Terms struct {
	Today    instance.Assignment // nil if the sources are empty
	Budget   float64             // the most to move; may be +Inf
	Required float64             // the part of Budget that constraints take
	Weights  estimate.Weights

	// A copy is worth moving if, for each catalogue's worth of size, it gains
	// this part of the loss, after floor is added to that.
	part, floor float64
	size        float64
}

// NewTerms prices moves from today, which may be nil. Filling empty sources is
// nearly free: the price then only keeps out copies that gain nothing.
func NewTerms(in *instance.Instance, today instance.Assignment, budget float64) Terms {
	t := Terms{Today: today, Budget: budget, Weights: estimate.Usual(), part: 1e-3, floor: 1e-6, size: in.Size}
	if today != nil {
		t.part, t.floor = 0.4, 1e-4
		t.Weights.Balance /= 10 // evenness for its own sake is not worth bytes
	}
	// In a small catalogue, one copy must not seem dear just for being a large part of it.
	t.size *= max(50/float64(max(len(in.Titles), 1)), 1)
	t.floor += blocking.Pooled(in)
	return t
}

func (t Terms) price(loss float64) float64 { return t.part * (loss + t.floor) / t.size }

// Cost ranks plans by their loss and the size that they move. Lower is better.
func (t Terms) Cost(loss, moved float64) float64 {
	return math.Log1p(loss/t.floor) + t.part*moved/t.size
}

// Settings describe one run.
type Settings struct {
	Weights estimate.Weights
	Steps   int
	// Heat is the first temperature, in units of the loss per title. The last is a hundredth of it.
	Heat float64
	// Overflow lets the mean source overflow by this part of a mean title early
	// in the run, which lets copies pass each other on full sources. It may be 0.
	Overflow float64
}

func newLandscape(in *instance.Instance, start instance.Assignment, terms Terms, w estimate.Weights) *landscape {
	return &landscape{
		in: in, terms: terms, estimate: estimate.New(in, w),
		holders: slices.Clone(start), held: make([][]int, len(in.Sources)), overflowPrice: math.Inf(1),
	}
}

// Run anneals from start, which must be feasible, and returns the best feasible
// assignment that it met by the end of its steps or of ctx.
func Run(ctx context.Context, in *instance.Instance, start instance.Assignment, terms Terms, s Settings, rng *rand.Rand) instance.Assignment {
	l := newLandscape(in, start, terms, s.Weights)
	loss := l.reset()
	best, lowest, limit := start, terms.Cost(loss, l.moved), max(terms.Budget, l.moved)
	keep := func() {
		loss = l.reset()
		if cost := terms.Cost(loss, l.moved); cost < lowest && l.overflow() == 0 && l.moved <= limit {
			best, lowest = slices.Clone(l.holders), cost
		}
	}
	titles, required := float64(len(in.Titles)), terms.Required
	epochs := min(max(s.Steps/(start.Copies()+50*len(in.Sources)), 6), 100)
	// The best moves are made first, so that lesser ones neither spend the budget
	// nor do their job with more bytes: the price of a move starts high, and
	// falls while budget is left.
	scarcity, pressure := titles/10, 10.0
	easing := min(math.Pow(terms.part/(scarcity+terms.part), 2/float64(epochs)), 0.8)
	if terms.Today == nil {
		scarcity = 0
	}
	for epoch := 0; epoch < epochs && ctx.Err() == nil; epoch++ {
		progress := float64(epoch) / float64(epochs-1)
		scale := loss + terms.floor/100
		l.movePrice = max(terms.price(loss), scarcity*scale/in.Size)
		if s.Overflow > 0 {
			l.overflowPrice = pressure * scale / in.Size
		}
		temperature := s.Heat * math.Pow(0.01, progress) * scale / titles
		anneal.Run(ctx, l, anneal.Schedule{Hot: temperature, Cold: temperature, Steps: s.Steps / epochs}, rng)
		keep()

		if l.moved-required > 0.9*(terms.Budget-required) && progress < 0.75 {
			scarcity *= 1.25
		} else {
			scarcity *= easing
		}
		allowed := s.Overflow * in.Size / titles * float64(len(in.Sources)) * max(1-progress/0.7, 0)
		if l.overflow() > allowed {
			pressure *= 1.15 + max(progress-0.7, 0)*3
		} else {
			pressure /= 1.15
		}
	}
	if terms.Today != nil && ctx.Err() == nil {
		l.holders, l.overflowPrice = slices.Clone(best), math.Inf(1)
		l.movePrice = terms.price(l.reset())
		l.undoIdleChanges()
		lowest += 1e-9 // at equal cost, fewer changes win
		keep()
	}
	return best
}

// undoIdleChanges puts back every title whose change does not pay for itself.
func (l *landscape) undoIdleChanges() {
	for _, title := range slices.Clone(l.changed) {
		l.settle(l.restore(title) && l.price() <= 1e-3*l.movePrice*l.in.Titles[title].Size)
	}
}

func (l *landscape) settle(accept bool) {
	if accept {
		l.Accept()
	} else {
		l.Reject()
	}
}

// Trim drops the extra copies that gain less than a twentieth of what would
// justify making them. The margin keeps a copy from being made and dropped in turn.
func Trim(in *instance.Instance, a instance.Assignment, terms Terms) instance.Assignment {
	terms.Today = nil // so that every copy is charged for
	l := newLandscape(in, a, terms, terms.Weights)
	loss := l.reset()
	price, moved := terms.price(loss)/20, l.moved
	// Delta holds the level fixed, so dropping many copies can cost more than their sum.
	for range 4 {
		l.movePrice = price
		for _, title := range slices.Backward(in.ByLoad) {
			for _, j := range l.holders[title] {
				l.settle(l.shift(title, j, nowhere) && l.price() < 0)
			}
		}
		if l.reset() <= loss+2*terms.price(loss)/20*(moved-l.moved) {
			return l.holders
		}
		l.holders, price = slices.Clone(a), price/10
		l.reset()
	}
	return a
}

// Nudge returns a feasible assignment a few random steps from start.
func Nudge(in *instance.Instance, start instance.Assignment, terms Terms, steps int, rng *rand.Rand) instance.Assignment {
	l := newLandscape(in, start, terms, terms.Weights)
	l.reset()
	for try := 0; steps > 0 && try < 1000; try++ {
		feasible := !math.IsInf(l.Propose(rng), 1)
		if l.settle(feasible); feasible {
			steps--
		}
	}
	if !in.Feasible(l.holders) || in.Moved(terms.Today, l.holders) > terms.Budget {
		return start
	}
	return l.holders
}
