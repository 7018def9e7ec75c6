package blocking

import "gonum.org/v1/gonum/integrate/quad"

// maxNodes makes a contest exact for up to 64 holders. With more, the
// quadrature is still far more accurate than the model.
const maxNodes = 32

// contest finds the chance that each of a title's holders gets a request,
// given the chances that a newcomer would beat or tie with each of them:
//
//	wins(i) = ∫₀¹ Π_{k≠i} (beaten(k) + t·tied(k)) dt
//
// The integrand is a polynomial, which Gauss–Legendre quadrature sums exactly.
type contest struct {
	beaten, tied   []float64
	chance, prefix []float64
	rules          [maxNodes + 1]struct{ nodes, weights []float64 }
}

// resize prepares for so many holders. The caller then fills beaten and tied.
func (c *contest) resize(holders int) {
	if holders > cap(c.beaten) {
		c.beaten, c.tied = make([]float64, holders), make([]float64, holders)
		c.chance, c.prefix = make([]float64, holders), make([]float64, holders)
	}
	c.beaten = c.beaten[:holders]
}

// wins returns a slice that the next call overwrites.
func (c *contest) wins() []float64 {
	n := len(c.beaten)
	beaten, tied, chance, prefix := c.beaten, c.tied[:n], c.chance[:n], c.prefix[:n]
	order := min((n+1)/2, maxNodes)
	rule := &c.rules[order]
	if rule.nodes == nil {
		rule.nodes, rule.weights = make([]float64, order), make([]float64, order)
		quad.Legendre{}.FixedLocations(rule.nodes, rule.weights, 0, 1)
	}
	clear(chance)
	for q, t := range rule.nodes {
		product := rule.weights[q]
		for i := range beaten {
			prefix[i] = product
			product *= beaten[i] + t*tied[i]
		}
		product = 1
		for i := n - 1; i >= 0; i-- {
			chance[i] += prefix[i] * product
			product *= beaten[i] + t*tied[i]
		}
	}
	return chance
}
