package layout

import (
	"math"
	"math/rand/v2"
	"slices"
)

// grouping anneals which tape each new copy is on. Its cost is that of the mounts
// alone, so a proposal takes constant time.
type grouping struct {
	*costModel
	mass []float64 // by tape

	from, to    int
	sent, given int // indexes into the two tapes' orders; given is −1 if nothing comes back
	massShifted float64
	pending     bool
}

func newGrouping(s *state) *grouping {
	g := &grouping{costModel: newCostModel(s), mass: make([]float64, len(s.Tapes))}
	for title, holders := range s.holders {
		for _, tape := range holders {
			g.mass[tape] += g.share[title]
		}
	}
	return g
}

// destination draws a tape for a title: half the time that of a neighbour, if it has any.
func (p *costModel) destination(title int, rng *rand.Rand) int {
	if neighbours := p.neighbours[title]; len(neighbours) > 0 && rng.IntN(2) == 0 {
		holders := p.holders[neighbours[rng.IntN(len(neighbours))].title]
		return holders[rng.IntN(len(holders))]
	}
	return rng.IntN(len(p.Tapes))
}

func (g *grouping) Propose(rng *rand.Rand) float64 {
	g.pending = false
	g.from = rng.IntN(len(g.Tapes))
	if len(g.orders[g.from]) == 0 {
		return math.Inf(1)
	}
	g.sent, g.given = rng.IntN(len(g.orders[g.from])), -1
	title := g.orders[g.from][g.sent]
	g.to = g.destination(title, rng)
	if slices.Contains(g.holders[title], g.to) {
		return math.Inf(1)
	}
	size, other := g.Titles[title].Size, -1
	g.massShifted = g.share[title]
	if n := len(g.orders[g.to]); n > 0 && (size > g.free[g.to] || rng.IntN(2) == 0) {
		g.given = rng.IntN(n)
		other = g.orders[g.to][g.given]
		size, g.massShifted = size-g.Titles[other].Size, g.massShifted-g.share[other]
	}
	if size > g.free[g.to] || -size > g.free[g.from] || (other >= 0 && slices.Contains(g.holders[other], g.from)) {
		return math.Inf(1)
	}
	g.pending = true
	// The share of independent recalls that need a mount is 1 − Σ mass².
	delta := -2 * g.massShifted * (g.mass[g.to] - g.mass[g.from] + g.massShifted) * g.independent * g.exchange
	delta += g.shift(title, g.from, g.to)
	if other >= 0 {
		delta += g.shift(other, g.to, g.from)
	}
	return delta
}

func (g *grouping) Accept() {
	from, to := g.orders[g.from], g.orders[g.to]
	if g.given >= 0 {
		from[g.sent], to[g.given] = to[g.given], from[g.sent]
	} else {
		g.orders[g.to] = append(to, from[g.sent])
		from[g.sent] = from[len(from)-1]
		g.orders[g.from] = from[:len(from)-1]
	}
	g.mass[g.from] -= g.massShifted
	g.mass[g.to] += g.massShifted
}

func (g *grouping) Reject() {
	if !g.pending {
		return
	}
	g.reassign(g.orders[g.from][g.sent], g.to, g.from)
	if g.given >= 0 {
		g.reassign(g.orders[g.to][g.given], g.from, g.to)
	}
}
