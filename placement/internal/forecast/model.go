package forecast

import (
	"math"
	"time"
)

// Model is what is learned from all titles together. The zero value has seen nothing.
type Model struct {
	// Live is when demand was first observed as it happened. From then on, a
	// time without observations is a time without requests.
	Live time.Time `json:"live,omitzero"`
	// Imported is the time that imported history covers.
	Imported Span `json:"imported,omitzero"`
	// Total and Hours count the requests for all titles, as of Total.At.
	Total tally                 `json:"total"`
	Hours [hoursPerWeek]float32 `json:"hours"`
	// Credit is how many of the latest observations each scale foresaw best.
	Credit [scales]float32 `json:"credit"`
}

// Observation is one title's demand over some span.
type Observation struct {
	// History is brought up to date in place.
	History *History
	// Requests includes those that were refused.
	Requests float64
	// Viewings streams ended, which lasted Viewed in all.
	Viewings int
	Viewed   time.Duration
}

// Observe enters the demand of the span that has just passed.
func (m *Model) Observe(over Span, observations []Observation) {
	if m.Live.IsZero() {
		m.Live = over.From
	}
	m.enter(over, observations)
}

// Import enters the demand of a span from another system's records. It teaches
// the model most if spans come in order, and before any that is observed.
func (m *Model) Import(over Span, observations []Observation) {
	m.enter(over, observations)
	if m.Imported.From.IsZero() || over.From.Before(m.Imported.From) {
		m.Imported.From = over.From
	}
	if over.To.After(m.Imported.To) {
		m.Imported.To = over.To
	}
}

func (m *Model) enter(over Span, observations []Observation) {
	if !over.To.After(over.From) { // the clock was set back
		over.From = over.To.Add(-time.Second)
	}
	if !over.From.Before(m.Total.At) {
		m.learn(over.From, observations)
	}
	total := 0.0
	for _, o := range observations {
		o.History.addViewings(o.Viewings, o.Viewed)
		if o.Requests > 0 {
			o.History.add(o.Requests, over)
			total += o.Requests
		}
	}
	if total == 0 {
		return
	}
	before := m.Total.At
	m.Total.add(total, over)
	var added weekly
	added.cover(over, m.Total.At, rhythmLifetime, total/over.seconds())
	left := math.Exp(-m.Total.At.Sub(before).Seconds() / rhythmLifetime)
	for h := range m.Hours {
		m.Hours[h] = float32(float64(m.Hours[h])*left + added[h])
	}
}

// weights returns each scale's share of the forecast. No share falls to
// nothing, so a scale that comes to foresee better can win its way back.
func (m *Model) weights() (weights [scales]float64) {
	const prior = 5
	sum := 0.0
	for k, credit := range m.Credit {
		weights[k] = float64(credit) + prior
		sum += weights[k]
	}
	for k := range weights {
		weights[k] /= sum
	}
	return weights
}

// learn is a step of online expectation-maximisation. Each scale says what
// share of all requests a title has, and earns credit for each title that was
// then asked for, in proportion to its part in the mixture.
func (m *Model) learn(now time.Time, observations []Observation) {
	const remembered = 5000
	weights, totals := m.weights(), m.Total.at(now)
	var earned [scales]float64
	requests, titles := 0.0, 0.0
	for _, o := range observations {
		parts, sum := o.History.at(now), 0.0
		for k := range parts {
			parts[k] *= weights[k] / max(totals[k], negligible)
			sum += parts[k]
		}
		if sum > 0 && o.Requests > 0 {
			requests, titles = requests+o.Requests, titles+1
			for k, part := range parts {
				earned[k] += o.Requests * part / sum
			}
		}
	}
	if titles == 0 {
		return
	}
	// Requests for one title come in bursts, so a title is one piece of evidence.
	left := math.Exp(-titles / remembered)
	for k := range m.Credit {
		m.Credit[k] = float32(float64(m.Credit[k])*left + remembered*(1-left)*earned[k]/requests)
	}
}
