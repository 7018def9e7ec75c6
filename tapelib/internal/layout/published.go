package layout

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"example.com/vodplane/internal/optimise/anneal"
)

// The paper leaves its parameters open. Its symbols are in brackets.
const (
	patience, maxPatience = 100, 400   // proposals without a new best before cooling [I]
	cooling, maxCooling   = 0.85, 0.95 // [R]
	runs                  = 20         // [N total]
	blockRuns             = 2          // [N block]
	blocksPerCheck        = 2          // [B]
	rare, common          = 0.5, 0.6   // [f low, f high]
)

// costTolerance is the difference in seconds below which two costs are the same.
const costTolerance = 1e-10

// annealEach anneals every tape's order by itself. If ctx has a deadline, the tapes share the time.
func annealEach(ctx context.Context, s *state, o Options, rng *rand.Rand) {
	p := newCostModel(s)
	for tape, order := range s.orders {
		if len(order) < 2 {
			continue
		}
		share, cancel := ctx, func() {}
		if deadline, ok := ctx.Deadline(); ok {
			share, cancel = context.WithTimeout(ctx, time.Until(deadline)/time.Duration(len(s.orders)-tape))
		}
		s.orders[tape] = repeat(share, p, tape, o, rng)
		cancel()
	}
}

// repeat runs SA once, or for ISA and SISA until most runs agree on the best
// cost. SISA also slows the cooling after a block of runs that seldom found it.
func repeat(ctx context.Context, p *costModel, tape int, o Options, rng *rand.Rand) []int {
	best, bestCost := p.orders[tape], math.Inf(1)
	steps, factor := float64(patience), cooling
	var hits, blockHits float64
	for run := 1; run <= runs && ctx.Err() == nil; run++ {
		w := &walk{costModel: p, tape: tape, neighbourhood: o.Neighbourhood}
		w.anneal(ctx, int(steps), factor, rng)
		if w.bestCost < bestCost-costTolerance {
			best, bestCost, hits, blockHits = w.best, w.bestCost, 0, 0
		}
		if w.bestCost <= bestCost+costTolerance {
			hits, blockHits = hits+1, blockHits+1
		}
		if o.Method == SA || (run%(blockRuns*blocksPerCheck) == 0 && hits/float64(run) >= common) {
			break
		}
		if run%blockRuns == 0 {
			if o.Method == SISA && blockHits/blockRuns <= rare && steps < maxPatience {
				steps, factor = steps*1.1, min(maxCooling, factor+(1-factor)/8)
			}
			blockHits = 0
		}
	}
	return best
}

// walk is one run of the paper's SA on one tape.
type walk struct {
	*costModel
	tape          int
	neighbourhood string

	order, trial, best        []int
	cost, trialCost, bestCost float64
	idle                      int  // proposals since the last new best
	changed                   bool // the cost has changed at this temperature
}

func (w *walk) anneal(ctx context.Context, steps int, factor float64, rng *rand.Rand) {
	w.order, w.best = slices.Clone(w.orders[w.tape]), slices.Clone(w.orders[w.tape])
	w.cost = w.price(w.tape, w.order)
	w.bestCost, w.changed = w.cost, true
	for temperature := typicalChange(w, rng); w.changed && ctx.Err() == nil; temperature *= factor {
		w.changed = false
		for w.idle = 0; w.idle < steps && ctx.Err() == nil; w.idle++ {
			anneal.Hold(w, temperature, 1, rng)
		}
	}
}

func (w *walk) Propose(rng *rand.Rand) float64 {
	w.trial = append(w.trial[:0], w.order...)
	if n := len(w.trial); w.neighbourhood == Shift || (w.neighbourhood == Mixed && rng.IntN(2) == 0) {
		relocate(w.trial, n-1, 0)
	} else {
		relocate(w.trial, rng.IntN(n), rng.IntN(n))
	}
	w.trialCost = w.price(w.tape, w.trial)
	return w.trialCost - w.cost
}

func (w *walk) Accept() {
	w.changed = w.changed || math.Abs(w.trialCost-w.cost) > costTolerance
	w.order, w.trial, w.cost = w.trial, w.order, w.trialCost
	if w.cost < w.bestCost-costTolerance {
		w.best, w.bestCost, w.idle = append(w.best[:0], w.order...), w.cost, -1
	}
}

func (w *walk) Reject() {}

func relocate(order []int, from, to int) {
	title := order[from]
	if from < to {
		copy(order[from:], order[from+1:to+1])
	} else {
		copy(order[to+1:], order[to:from])
	}
	order[to] = title
}

// typicalChange samples the median change in cost, as a scale for temperatures.
func typicalChange(l anneal.Landscape, rng *rand.Rand) float64 {
	var changes []float64
	for range 64 {
		if change := math.Abs(l.Propose(rng)); change > costTolerance && !math.IsInf(change, 0) {
			changes = append(changes, change)
		}
		l.Reject()
	}
	if len(changes) == 0 {
		return costTolerance
	}
	slices.Sort(changes)
	return changes[len(changes)/2]
}
