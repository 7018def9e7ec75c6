// Package selection picks the holder that serves a request. Admission and the
// simulators all call it.
package selection

import (
	"math/rand/v2"
)

// Scheme is a way to choose among a title's holders.
type Scheme uint8

// The schemes. The zero value is LBF.
const (
	LBF Scheme = iota // least busy fit: the lowest load factor, ties drawn at random
	SRT               // single random trial: one holder, refused if that is full
	RRT               // repeated random trials, until a holder has room
	GRT               // global random trial: one of the holders that have room
)

// Select takes each holder's load factor, and returns the index of the holder
// that serves the request, or -1 if it is refused. A holder has room if its
// factor is at most 1. trials counts the holders that the request was put to.
func (s Scheme) Select(factors []float64, rng *rand.Rand) (chosen, trials int) {
	if len(factors) == 0 {
		return -1, 0
	}
	switch s {
	case SRT:
		if chosen = rng.IntN(len(factors)); factors[chosen] > 1 {
			chosen = -1
		}
		return chosen, 1
	case RRT:
		// Trials in random order end on each holder with room equally often,
		// so only the number of full ones met on the way is left to draw.
		chosen, open := anyWithRoom(factors, rng)
		for full := len(factors) - open; full > 0 && rng.IntN(full+open) < full; full-- {
			trials++
		}
		return chosen, trials + min(open, 1)
	case GRT:
		chosen, _ = anyWithRoom(factors, rng)
	case LBF:
		chosen = leastBusy(factors, rng)
	}
	return chosen, min(chosen+1, 1)
}

func anyWithRoom(factors []float64, rng *rand.Rand) (chosen, open int) {
	chosen = -1
	for i, factor := range factors {
		if factor <= 1 {
			if open++; open == 1 || rng.IntN(open) == 0 {
				chosen = i
			}
		}
	}
	return chosen, open
}

func leastBusy(factors []float64, rng *rand.Rand) int {
	chosen, lowest, ties := -1, 1.0, 0
	for i, factor := range factors {
		switch {
		case factor < lowest:
			chosen, lowest, ties = i, factor, 1
		case factor == lowest:
			if ties++; ties == 1 || rng.IntN(ties) == 0 {
				chosen = i
			}
		}
	}
	return chosen
}
