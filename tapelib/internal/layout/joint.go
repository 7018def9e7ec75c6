package layout

import (
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/units"
)

// jointSearch anneals grouping and order together, on the exact cost.
type jointSearch struct {
	*costModel
	prices []float64 // by tape
	draws  []int     // tapes, each the more often the more it holds and is read

	tapes       [2]int // the proposal's tapes; the same twice for a change of order
	trials      [2][]int
	trialPrices [2]float64
	leaving     [2][]int // the titles that go to the other tape
}

func newJointSearch(s *state) *jointSearch {
	j := &jointSearch{costModel: newCostModel(s)}
	pieces := float64(s.newCopies())
	for tape, order := range s.orders {
		j.prices = append(j.prices, j.price(tape, order))
		mass, _, _ := j.seekTerms(tape, order)
		j.draws = append(j.draws, slices.Repeat([]int{tape}, 1+len(order)+int(3*mass*pieces))...)
	}
	return j
}

func (j *jointSearch) Propose(rng *rand.Rand) float64 {
	j.leaving = [2][]int{}
	tape := j.draws[rng.IntN(len(j.draws))]
	order := j.orders[tape]
	if len(order) == 0 {
		return math.Inf(1)
	}
	at := rng.IntN(len(order))
	if j.tapes = [2]int{tape, tape}; rng.IntN(2) == 0 {
		j.tapes[1] = j.destination(order[at], rng)
	}
	if j.tapes[1] != tape {
		return j.swapRuns(at, rng)
	}
	// Distances are drawn on a logarithmic scale: in a good order, most that help are short.
	step := int(math.Pow(float64(len(order)), rng.Float64()))
	to := (at + len(order) + step*(2*rng.IntN(2)-1)) % len(order)
	trial := append(j.trials[0][:0], order...)
	switch rng.IntN(3) {
	case 0:
		relocate(trial, at, to)
	case 1:
		trial[at], trial[to] = trial[to], trial[at]
	default:
		slices.Reverse(trial[min(at, to) : max(at, to)+1])
	}
	j.trials[0], j.trialPrices[0] = trial, j.price(tape, trial)
	return j.trialPrices[0] - j.prices[tape]
}

// swapRuns proposes that two tapes swap a run of titles for another, which may be
// empty. Runs let full tapes trade one large title for several small ones, and
// let a series move as one.
func (j *jointSearch) swapRuns(at int, rng *rand.Rand) (delta float64) {
	starts := [2]int{at, rng.IntN(len(j.orders[j.tapes[1]]) + 1)}
	lengths := [2]int{1 + int(rng.ExpFloat64()), int(1.5 * rng.ExpFloat64())}
	if rng.IntN(16) == 0 {
		starts, lengths = [2]int{}, [2]int{len(j.Titles), len(j.Titles)}
	}
	var runs [2][]int
	var sizes [2]units.Bytes
	for side, tape := range j.tapes {
		rest := j.orders[tape][starts[side]:]
		runs[side] = rest[:min(lengths[side], len(rest))]
		for _, title := range runs[side] {
			if slices.Contains(j.holders[title], j.tapes[1-side]) {
				return math.Inf(1)
			}
			sizes[side] += j.Titles[title].Size
		}
	}
	if net := sizes[0] - sizes[1]; net > j.free[j.tapes[1]] || -net > j.free[j.tapes[0]] {
		return math.Inf(1)
	}
	j.leaving = runs
	for side, tape := range j.tapes {
		for _, title := range runs[side] {
			delta += j.shift(title, tape, j.tapes[1-side])
		}
		trial := append(j.trials[side][:0], j.orders[tape]...)
		j.trials[side] = slices.Replace(trial, starts[side], starts[side]+len(runs[side]), runs[1-side]...)
		j.trialPrices[side] = j.price(tape, j.trials[side])
		delta += j.trialPrices[side] - j.prices[tape]
	}
	return delta
}

func (j *jointSearch) Accept() {
	for side, tape := range j.tapes {
		if side == 0 || tape != j.tapes[0] {
			j.orders[tape], j.trials[side] = j.trials[side], j.orders[tape]
			j.prices[tape] = j.trialPrices[side]
		}
	}
}

func (j *jointSearch) Reject() {
	for side, tape := range j.tapes {
		for _, title := range j.leaving[side] {
			j.reassign(title, j.tapes[1-side], tape)
		}
	}
}
