package blocking

import (
	"math"
	"slices"
)

// findPools joins the sources that share load and are near the same level of
// free streams, since they rise and fall together.
func (l *lbf) findPools(streams []int, loads []float64) {
	l.pool = make([]int, len(streams))
	for j := range l.pool {
		l.pool[j] = j
	}
	root := func(j int) int {
		for ; l.pool[j] != j; j = l.pool[j] {
			l.pool[j] = l.pool[l.pool[j]]
		}
		return j
	}
	free := func(j int) float64 { return max(float64(streams[j])-loads[j], 0) }
	for _, g := range l.groups {
		freest := g.holders[0]
		for _, j := range g.holders {
			if free(j) > free(freest) {
				freest = j
			}
		}
		for _, j := range g.holders {
			if free(freest)-free(j) < 3*math.Sqrt(loads[j]+loads[freest])+1 {
				l.pool[root(j)] = root(freest)
			}
		}
	}
	for j := range l.pool {
		l.pool[j] = root(j)
	}
}

// conserve scales the loads offered to each pool so that its streams in use
// will equal the load that it admits. The factor is 1 at the fixed point.
// Without it the pool's level creeps, by about 1/streams of its error a round.
func (l *lbf) conserve(next []float64) {
	type sums struct{ busy, admitted, relief, variance, nextBusy, nextVariance float64 }
	pools := make([]sums, len(l.chains))
	shed := make([]float64, len(l.chains))
	for _, g := range l.groups {
		lost := g.load
		for _, j := range g.holders {
			_, full := l.chains[j].at(0)
			lost *= full
		}
		for _, j := range g.holders {
			shed[j] += lost
		}
	}
	for j, c := range l.chains {
		p := &pools[l.pool[j]]
		offered := next[c.offset:][:len(c.mass)]
		for i, mass := range c.mass {
			if c.first+i > 0 {
				p.admitted += offered[i] * mass
			}
		}
		free, variance := c.moments()
		p.busy += float64(c.streams) - free
		p.variance += variance
		p.relief += shed[j] * free

		l.scratch = slices.Grow(l.scratch[:0], 2*len(offered))
		c.mass, c.below = l.scratch[:len(offered)], l.scratch[len(offered):2*len(offered)]
		c.balance(offered)
		free, variance = c.moments()
		p.nextBusy += float64(c.streams) - free
		p.nextVariance += variance + 0.3
	}
	for j, c := range l.chains {
		p := pools[l.pool[j]]
		// A busier pool admits less, which does part of the correction by itself.
		target := p.busy + (p.admitted-p.busy)/(1+p.relief/(p.variance+1e-9))
		factor := math.Exp(min(max((target-p.nextBusy)/p.nextVariance, -1), 1))
		for i := range c.mass {
			next[c.offset+i] *= factor
		}
	}
}

// moments returns the mean and variance of the free streams.
func (c *chain) moments() (mean, variance float64) {
	for i, mass := range c.mass {
		mean += mass * float64(i)
	}
	for i, mass := range c.mass {
		variance += mass * (float64(i) - mean) * (float64(i) - mean)
	}
	return mean + float64(c.first), variance
}
