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
	// Hours counts the requests in each hour of the week. It and Tiers are as of Latest.
	Latest time.Time             `json:"latest,omitzero"`
	Hours  [hoursPerWeek]float32 `json:"hours"`
	Tiers  [tiers]popularityBand `json:"tiers"`
}

// Observation is one title's demand over some span.
type Observation struct {
	// History is brought up to date in place.
	History *History
	// Requests includes those that were refused.
	Requests float64
	// Viewings ended, and Viewed is their time. It may include more of earlier ones, which went on after a pause.
	Viewings int
	Viewed   time.Duration
	// Spared is Viewed, multiplied by the share of the title's bit rate that those viewers did not want.
	Spared time.Duration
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
	if !over.From.Before(m.Latest) && !m.Latest.IsZero() {
		m.learn(over, observations)
	}
	m.advance(over.To)
	total := 0.0
	for _, o := range observations {
		o.History.addViewings(o.Viewings, o.Viewed, o.Spared)
		if o.Requests > 0 {
			m.Tiers[o.History.tier()].count(o.History.at(m.Latest), -1)
			o.History.add(o.Requests, over)
			m.Tiers[o.History.tier()].count(o.History.at(m.Latest), 1)
			total += o.Requests
		}
	}
	var added weekly
	added.cover(over, m.Latest, rhythmLifetime, total/over.seconds())
	for h := range m.Hours {
		m.Hours[h] += float32(added[h])
	}
}

// advance lets the counts fade until a time, if that is later than Latest.
func (m *Model) advance(to time.Time) {
	if !to.After(m.Latest) {
		return
	}
	age := to.Sub(m.Latest)
	left := float32(math.Exp(-age.Seconds() / rhythmLifetime))
	for h := range m.Hours {
		m.Hours[h] *= left
	}
	for k, left := range fading(age) {
		for i := range m.Tiers {
			m.Tiers[i].Counts[k] *= left
		}
	}
	m.Latest = to
}
