package forecast

import "math"

// tiers sort titles by how often they have been asked for, in steps of three.
// Each learns its own weights: this week says most about a hit, and the whole
// record about a title that is asked for once a month.
const tiers = 6

func (h *History) tier() (tier int) {
	for bound := float32(2.5); tier < tiers-1 && h.Counts[scales-1] >= bound; bound *= 3 {
		tier++
	}
	return tier
}

// popularityBand is what is learned of the titles of one tier.
type popularityBand struct {
	// Counts sums its titles' counts.
	Counts [scales]float64 `json:"counts"`
	// Foreseen is the requests that each scale alone foresaw of late, and
	// Credited is its share of those that came.
	Foreseen [scales]float64 `json:"foreseen"`
	Credited [scales]float64 `json:"credited"`
}

func (t *popularityBand) count(counts [scales]float64, sign float64) {
	for k, count := range counts {
		t.Counts[k] = max(0, t.Counts[k]+sign*count)
	}
}

// weight is the factor of a scale's rate in the forecast. The scales start out
// equal. None falls to nothing, so one that comes to foresee better can win its way back.
func (t *popularityBand) weight(scale int) float64 {
	const priorRequests, least = 30.0, 0.001
	return max(least, (t.Credited[scale]+priorRequests/scales)/(t.Foreseen[scale]+priorRequests))
}

// lastingWeights are the weights for the mean rate of the day to come. They are
// learned from the next moment, of which a short scale knows more than it does
// of the day. So each keeps the part of its weight that its memory lasts into the
// day, and passes the rest to the next longer one.
func (t *popularityBand) lastingWeights() (weights [scales]float64) {
	passed := 0.0
	for k := range weights {
		all, x := t.weight(k)+passed, 24*hour/lifetime(k)
		if weights[k] = all; k < scales-1 {
			weights[k] *= -math.Expm1(-x) / x
		}
		passed = all - weights[k]
	}
	return weights
}

// learn is a step of online expectation-maximisation for a Poisson rate that is
// a weighted sum of the scales' rates. Each request is credited to the scales in
// proportion to their parts in its title's forecast.
func (m *Model) learn(over Span, observations []Observation) {
	const remembered = 2000 // observations of a title, in each tier
	f := m.At(over.From)
	var credited [tiers][scales]float64
	var seen [tiers]float64
	for _, o := range observations {
		i, parts, sum := o.History.tier(), o.History.at(over.From), 0.0
		for k := range parts {
			parts[k] *= f.perCount[i][k]
			sum += parts[k]
		}
		if sum > 0 && o.Requests > 0 {
			seen[i]++
			for k, part := range parts {
				credited[i][k] += o.Requests * part / sum
			}
		}
	}
	length, faded := f.rhythm.elapsed(over.To)-f.rhythm.elapsed(over.From), fading(over.From.Sub(m.Latest))
	for i := range m.Tiers {
		t, left := &m.Tiers[i], math.Exp(-seen[i]/remembered)
		for k, count := range t.Counts {
			// Nothing came in the time between the last span and this one.
			foreseen := count / f.exposure[k] * (faded[k]*length + (1-faded[k])*lifetime(k))
			t.Foreseen[k], t.Credited[k] = t.Foreseen[k]*left+foreseen, t.Credited[k]*left+credited[i][k]
		}
	}
}
