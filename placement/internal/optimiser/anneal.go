package optimiser

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/anneal"
	"example.com/vodplane/internal/optimise/instance"
)

// Run describes one run of annealing.
type Run struct {
	Steps int
	// Heat is the first temperature, in units of the refusals per title. The last is a hundredth of it.
	Heat float64
	// Overflow lets the mean source overflow by this part of a mean title early
	// in the run, which lets copies pass each other on full sources. It may be 0.
	Overflow float64
}

// SettlingSteps is the steps for each title that a run needs to settle after heat and overflow.
const SettlingSteps = 300

// UsualRun is as hot as its steps can cool, and overflows if they can repair that.
func UsualRun(steps, titles int) Run {
	effort := float64(steps) / float64(max(titles, 1))
	run := Run{Steps: steps, Heat: min(effort/10_000, 0.2)}
	if effort >= SettlingSteps {
		run.Overflow = 0.06
	}
	return run
}

// landscape is a placement with its neighbours.
type landscape struct {
	*search
	byLoad        []int
	changed       []int   // the titles that differ from today, and some that did
	overflowPrice float64 // of a byte; +Inf forbids overflow
}

func (s *search) newLandscape() *landscape {
	l := &landscape{search: s, byLoad: s.ByLoad(), overflowPrice: math.Inf(1)}
	for i, holders := range s.holders {
		if len(s.today[i]) > 0 && !slices.Equal(holders, s.today[i]) {
			l.changed = append(l.changed, i)
		}
	}
	return l
}

// anneal cools in epochs, after each of which the cost is worked out afresh. The
// price of overflow follows a limit that shrinks to nothing before the run ends.
func (s *search) anneal(run Run) {
	const (
		fewestEpochs, mostEpochs = 6, 100
		overflowEnds             = 0.7  // of the run
		adjustment               = 1.15 // of the price of overflow, in an epoch
	)
	// An epoch takes about as long as working the cost out.
	epochs := min(max(run.Steps/(s.holders.Copies()+50*len(s.Sources)), fewestEpochs), mostEpochs)
	titles, pressure := float64(len(s.Titles)), 10.0
	for epoch := 0; epoch < epochs && !s.over(); epoch++ {
		l, progress := s.newLandscape(), float64(epoch)/float64(epochs-1)
		if run.Overflow > 0 {
			l.overflowPrice = pressure * s.refused / s.Size
		}
		temperature := max(run.Heat*math.Pow(0.01, progress)*s.refused/titles, math.SmallestNonzeroFloat64)
		anneal.Run(s.ctx, l, anneal.Schedule{Hot: temperature, Cold: temperature, Steps: run.Steps / epochs}, s.rng)
		s.AnnealingSteps += run.Steps / epochs
		s.keep()
		if s.overflow() > run.Overflow*s.Size/titles*float64(len(s.Sources))*max(1-progress/overflowEnds, 0) {
			pressure *= adjustment + max(progress-overflowEnds, 0)/(1-overflowEnds)
		} else {
			pressure /= adjustment
		}
	}
	s.restore(s.best)
	l := s.newLandscape() // heat leaves changes that do not pay for themselves
	for _, title := range slices.Clone(l.changed) {
		if l.putBack(title) && l.priced() <= 0 {
			l.Accept()
		} else {
			l.Reject()
		}
	}
	s.keep()
	s.restore(s.best)
}

// Nudge takes a few random steps, each of them feasible, whatever they cost.
func (p *Placement) Nudge(ctx context.Context, seed uint64, steps int) {
	l := p.newSearch(ctx, instance.Search{Seed: seed}).newLandscape()
	for try := 0; steps > 0 && try < 1000; try++ {
		if math.IsInf(l.Propose(l.rng), 1) {
			l.Reject()
		} else {
			l.Accept()
			steps--
		}
	}
}

// Propose implements anneal.Landscape.
func (l *landscape) Propose(rng *rand.Rand) float64 {
	if !l.draw(rng) {
		l.work++
		return math.Inf(1)
	}
	return l.priced()
}

func (l *landscape) priced() float64 {
	if !math.IsInf(l.overflowPrice, 1) {
		return l.delta() + l.excess*l.overflowPrice
	}
	if l.overfills() {
		l.work++
		return math.Inf(1)
	}
	return l.delta()
}

// draw starts a proposal, and reports whether the constraints allow it. Of 16 kinds, one
// puts a title back as it is today, one drops a copy, four add one, four move one and six swap two.
func (l *landscape) draw(rng *rand.Rand) bool {
	// Half of the draws favour the heaviest titles, where a short run gains most.
	rank, kind := rng.Float64(), rng.IntN(32)
	if kind%2 == 0 {
		rank *= rank * rank
	}
	e := edit{l.byLoad[int(rank*float64(len(l.byLoad)))], none, l.anySource()}
	if holders := l.holders[e.title]; len(holders) > 0 {
		e.from = holders[rng.IntN(len(holders))]
	}
	switch kind /= 2; {
	case kind == 0 && len(l.changed) > 0:
		return l.putBack(l.changed[rng.IntN(len(l.changed))])
	case kind <= 1 && e.from != none:
		return l.try(edit{e.title, e.from, none})
	case kind < 6:
		e.from = none
	}
	swaps, overflows := kind >= 10, !math.IsInf(l.overflowPrice, 1)
	if !l.try(e) || swaps && !l.displace(e.to, e.from) {
		return false
	}
	if overflows { // so one title that gives way is enough, and sometimes none
		return swaps || kind == 2 || kind == 6 || l.free[e.to] >= 0 || l.displace(e.to, l.wayOut(kind, e))
	}
	for n := 0; n < 3 && l.free[e.to] < 0; n++ {
		if !l.displace(e.to, l.wayOut(kind, e)) {
			return false
		}
	}
	return true
}

// wayOut returns where the titles go that make room for an edit: to the source that it leaves, or else nowhere.
func (l *landscape) wayOut(kind int, e edit) int {
	if kind >= 8 && e.from != none && l.free[e.from] > 0 {
		return e.from
	}
	return none
}

// displace takes a title off a source, and moves it to another. With no other, it
// drops an extra copy or, if it finds none, moves a title anywhere.
func (l *landscape) displace(source, to int) bool {
	for try := 0; len(l.held[source]) > 0; try++ {
		switch title := l.held[source][l.rng.IntN(len(l.held[source]))]; {
		case l.proposes(title):
			return false
		case to != none || len(l.holders[title]) > l.Fewest(title):
			return l.try(edit{title, source, to})
		case try == 3:
			return l.try(edit{title, source, l.anySource()})
		}
	}
	return false
}

// putBack proposes a title's holders of today, and those of the titles that have taken its room.
func (l *landscape) putBack(title int) bool {
	for range 4 {
		today, edits := l.today[title], len(l.pending)
		if l.proposeHolders(title, today); len(l.pending) == edits || !l.Allows(title, today) {
			return false
		}
		full := slices.IndexFunc(today, func(j int) bool { return l.free[j] < 0 })
		if full < 0 {
			return true
		}
		held := l.held[today[full]]
		at := slices.IndexFunc(held, func(other int) bool { return !slices.Contains(l.today[other], today[full]) && !l.proposes(other) })
		if at < 0 {
			break
		}
		title = held[at]
	}
	return false
}

// Accept implements anneal.Landscape.
func (l *landscape) Accept() {
	for _, e := range l.pending {
		if len(e.before) > 0 && slices.Equal(e.before, l.today[e.title]) {
			l.changed = append(l.changed, e.title)
		}
	}
	l.accept()
}

// Reject implements anneal.Landscape.
func (l *landscape) Reject() { l.reject() }
