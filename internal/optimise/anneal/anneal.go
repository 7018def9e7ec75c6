// Package anneal is the simulated annealing loop that placement and tape
// layout share.
package anneal

import (
	"context"
	"math"
	"math/rand/v2"
)

// Landscape is a solution that can step to its neighbours. Lower cost is better.
type Landscape interface {
	// Propose draws a neighbour and returns the change in cost that it would
	// bring, or +Inf if the draw is not feasible. Accept or Reject follows.
	Propose(rng *rand.Rand) (delta float64)
	// Accept makes the proposed neighbour the current solution.
	Accept()
	// Reject keeps the current solution.
	Reject()
}

// Schedule cools geometrically from Hot to Cold, both positive, over Steps proposals.
type Schedule struct {
	Hot, Cold float64
	Steps     int
}

// Run anneals until the schedule ends or ctx is done, and returns the total
// change in cost. It leaves the landscape at the last solution accepted.
func Run(ctx context.Context, l Landscape, s Schedule, rng *rand.Rand) (change float64) {
	const plateau = 256 // proposals between coolings, and between looks at ctx
	for done := 0; done < s.Steps && ctx.Err() == nil; done += plateau {
		temperature := s.Hot * math.Pow(s.Cold/s.Hot, float64(done)/float64(s.Steps))
		change += Hold(l, temperature, min(plateau, s.Steps-done), rng)
	}
	return change
}

// Hold makes steps proposals at one temperature, accepting a rise of delta
// with probability exp(−delta / temperature). It returns the change in cost.
func Hold(l Landscape, temperature float64, steps int, rng *rand.Rand) (change float64) {
	for range steps {
		delta := l.Propose(rng)
		if delta <= 0 || delta < temperature*rng.ExpFloat64() {
			l.Accept()
			change += delta
		} else {
			l.Reject()
		}
	}
	return change
}
