package planning

import (
	"cmp"
	"math"
	"time"

	"example.com/vodplane/controller/internal/forecast"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

// premiereLead is how long before a premiere its copies are made.
const premiereLead = 24 * time.Hour

// View is a state and its forecast at one time. It is safe for concurrent use
// while the state does not change.
type View struct {
	Config
	also     map[string]float64
	state    *state.State
	now      time.Time
	forecast *forecast.Forecast
	peak     float64 // of the rhythm, in the time to come
	last     outcome
	justOnce float64 // the rate of a title that was first asked for since the view
}

// View returns the forecast for a state.
func (c Config) View(s *state.State, now time.Time) *View {
	model := s.DemandModel()
	f := model.At(now)
	v := &View{
		Config: c, state: s, now: now, forecast: f, justOnce: f.OneRequest(c.Period),
		peak: f.Peak(forecast.Span{From: now, To: now.Add(lookAhead * c.Period)}),
	}
	if c.Also != nil {
		v.also = c.Also(s, now)
	}
	return v
}

// Expectation is what the target must provide for one title.
type Expectation struct {
	// Rate is in requests a second, at the peak of the time to come.
	Rate    float64
	Viewing time.Duration
	// Load is how many streams there will then be at once.
	Load float64
	// crowded is set if viewers were being refused just now.
	crowded bool
}

// Expect returns the expectation for a title.
func (v *View) Expect(t *state.Title) Expectation {
	e := Expectation{Viewing: t.Duration}
	if d := v.state.Demand(t.ID); d != nil {
		o := v.forecast.Of(&d.History, t.Duration)
		e.Rate, e.Viewing, e.crowded = o.Rate*v.peak, o.Viewing, d.Crowded && o.Silence < v.Period
		// When demand has moved on, the rate that is left only ranks the title.
		if movedOn := o.Overdue > 12 && o.Silence >= 8*v.Period || o.Overdue > 4 && o.Silence > 20*v.Period; !movedOn {
			e.Load = e.Rate * e.Viewing.Seconds()
		}
	}
	if rate := v.also[t.ID]; rate > 0 {
		e.Rate, e.Load = e.Rate+rate, e.Load+rate*e.Viewing.Seconds()
	}
	if p := t.Premiere; p != nil && v.now.After(p.At.Add(-premiereLead)) && v.now.Before(p.At.Add(p.Over)) {
		// Once it has begun, its viewers are in the history too.
		rate := float64(p.Requests) / p.Over.Seconds()
		e.Rate, e.Load = max(e.Rate, rate), max(e.Load, rate*min(e.Viewing, p.Over).Seconds())
	}
	return e
}

// RateAt returns the requests a second that a title is forecast to get at a time.
func (v *View) RateAt(t *state.Title, at time.Time) float64 {
	rate := v.also[t.ID]
	if d := v.state.Demand(t.ID); d != nil {
		rate += v.forecast.Of(&d.History, t.Duration).Rate * v.forecast.Rhythm(at)
	}
	if p := t.Premiere; p != nil && !at.Before(p.At) && at.Before(p.At.Add(p.Over)) {
		rate = max(rate, float64(p.Requests)/p.Over.Seconds())
	}
	return rate
}

// Worth is replicator.Options.Worth: the revenue that a title is expected to
// earn, against the storage that a replica takes. The title may be newer than the view.
func (v *View) Worth(current *cluster.Title) float64 {
	askedJustNow := current.Held(v.now)
	if worth, known := v.last.worths[current.ID]; known && !askedJustNow && !v.last.askedSince[current.ID] {
		return worth
	}
	t := v.state.Title(current.ID)
	if t == nil {
		return 0
	}
	rate := v.Expect(t).Rate
	if askedJustNow {
		rate += v.justOnce * v.peak * (1 + current.HoldUntil.Sub(v.now).Hours()/24) // the later, the more
	}
	return worth(t, rate)
}

// worth is rate × revenue / √size. Dividing by the size would keep most titles
// on disk, and not dividing would copy the fewest bytes.
func worth(t *state.Title, rate float64) float64 {
	return rate * revenue(t) / math.Sqrt(float64(max(1, t.Size)))
}

func revenue(t *state.Title) float64 { return cmp.Or(t.Revenue, 1) }

// DryRun returns the changes to the target that a round over every title would
// make now, even if moves are paused.
func (v *View) DryRun() []*state.SetTargets {
	r := v.round(true)
	r.plan()
	return r.changes()
}
