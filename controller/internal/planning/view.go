package planning

import (
	"cmp"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/forecast"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/internal/units"
)

// day is the time to come over which a placement's cost is taken.
const day = 24 * time.Hour

// View is a state and its forecast at one time. It is safe for concurrent use
// while the state does not change.
type View struct {
	Config
	also     map[string]float64
	state    *state.State
	now      time.Time
	forecast *forecast.Forecast
	// day has the parts of the day to come. peak and mean are those of its rhythm.
	day        []instance.Band
	peak, mean float64
	// oneRequest is the requests a day that one request, made just now, adds to a forecast.
	oneRequest float64
	homes      homes

	// Planner.Plan fills these in.
	asked      map[string]bool
	surveyed   survey
	valued     valuation
	unrecorded unrecorded
}

// View returns the forecast for a state.
func (c Config) View(s *state.State, now time.Time) *View {
	model := s.DemandModel()
	v := &View{Config: c, state: s, now: now, forecast: model.At(now), homes: c.homes(s)}
	hours := make([]float64, day/time.Hour)
	for h := range hours {
		hours[h] = v.forecast.Rhythm(now.Add(time.Duration(h) * time.Hour))
		v.peak, v.mean = max(v.peak, hours[h]), v.mean+hours[h]/float64(len(hours))
	}
	v.day, v.oneRequest = bands(hours), v.forecast.OneRequest(c.Period)*v.mean*day.Seconds()
	if c.Also != nil {
		v.also = c.Also(s, now)
	}
	return v
}

// bands groups the hours of a day, given their factors, into a few that are
// about as busy. Most viewers are refused in the busiest, so those are the narrowest.
func bands(hours []float64) (bands []instance.Band) {
	const most, width = 3, 0.12
	slices.SortFunc(hours, func(a, b float64) int { return cmp.Compare(b, a) })
	all := 0.0
	for _, factor := range hours {
		all += factor
	}
	for len(hours) > 0 {
		var sum, squares float64
		for top := hours[0]; len(hours) > 0 && (hours[0] >= top*(1-width*float64(len(bands)+1)) || len(bands) == most-1); hours = hours[1:] {
			sum, squares = sum+hours[0], squares+hours[0]*hours[0]
		}
		bands = append(bands, instance.Band{Factor: squares / sum, Share: sum / all})
	}
	return bands
}

// meanNeed returns what a stream of a title takes on average when nothing slows it.
func (v *View) meanNeed(t *state.Title) resource.Vector {
	need := v.Need(t)
	if !t.Renditions.Adaptive() {
		return need
	}
	if d := v.state.Demand(t.Key); d != nil {
		need = need.WithRate(units.BitRate(d.History.Taken() * float64(need.Network)))
	}
	return need
}

// Expectation is what is expected of one title in the day to come.
type Expectation struct {
	Requests float64
	// Rate is in requests a second at the peak, and Load is how many streams there will then be at once.
	Rate, Load float64
	Viewing    time.Duration
	// observed is the days for which requests would have to be counted, to know them as well as the forecast does.
	observed float64
}

// Expect returns the expectation for a title.
func (v *View) Expect(t *state.Title) Expectation { return v.expect(t, v.state.Demand(t.Key)) }

// expect is Expect for a title whose record of demand, or nil, is at hand.
func (v *View) expect(t *state.Title, d *state.Demand) Expectation {
	e := Expectation{Viewing: t.Duration}
	standardError := 0.0
	if d != nil {
		o := v.forecast.Of(&d.History, t.Duration)
		e.Requests, e.Rate, e.Viewing = o.Rate*v.mean*day.Seconds(), o.Rate*v.peak, o.Viewing
		standardError = o.Error * v.mean * day.Seconds()
		// When demand has moved on, the rate that is left only ranks the title.
		if movedOn := o.Overdue > 12 && o.Silence >= 8*v.Period; !movedOn {
			e.Load = e.Rate * e.Viewing.Seconds()
		}
	}
	if rate := v.also[t.Key]; rate > 0 {
		e.Requests, e.Rate, e.Load = e.Requests+rate*day.Seconds(), e.Rate+rate, e.Load+rate*e.Viewing.Seconds()
	}
	if p := t.Premiere; v.premieres(t) {
		// Once it has begun, its viewers are in the history too.
		rate := float64(p.Requests) / p.Over.Seconds()
		e.Requests = max(e.Requests, rate*min(p.Over, day).Seconds())
		e.Rate, e.Load = max(e.Rate, rate), max(e.Load, rate*min(e.Viewing, p.Over).Seconds())
	}
	// A crowd is known better than its few minutes say, since the cost is only that of the day to come.
	if e.observed = forecast.Memory.Hours() / day.Hours(); e.Requests < e.observed*standardError*standardError {
		e.observed = max(e.Requests/(standardError*standardError), 1)
	}
	return e
}

// premieres reports whether a title's premiere is within a day, or under way.
func (v *View) premieres(t *state.Title) bool {
	p := t.Premiere
	return p != nil && v.now.After(p.At.Add(-day)) && v.now.Before(p.At.Add(p.Over))
}

// RateAt returns the requests a second that a title is forecast to get at a time.
func (v *View) RateAt(t *state.Title, at time.Time) float64 {
	rate := v.also[t.Key]
	if d := v.state.Demand(t.Key); d != nil {
		rate += v.forecast.Of(&d.History, t.Duration).Rate * v.forecast.Rhythm(at)
	}
	if p := t.Premiere; p != nil && !at.Before(p.At) && at.Before(p.At.Add(p.Over)) {
		rate = max(rate, float64(p.Requests)/p.Over.Seconds())
	}
	return rate
}

func revenue(t *state.Title) float64 { return cmp.Or(t.Revenue, 1) }

// DryRun returns the changes to the target that a round over every title would
// make now, even if moves are paused.
func (v *View) DryRun() []*state.SetTargets {
	r := v.round(true)
	r.step()
	return r.changes()
}

// surges reports whether a title's requests since the view was made are a crowd that
// is still being served: more than chance explains, and enough to be felt on a disk.
// Copies are best begun then, while its holders have bandwidth to give them.
func (v *View) surges(id string, requests int) bool {
	t := v.state.Title(id)
	if t == nil || float64(requests) < felt*v.valued.streams {
		return false
	}
	expected := v.Expect(t).Rate * v.Period.Seconds()
	return float64(requests)-expected >= felt*v.valued.streams && forecast.Exceeds(float64(requests), expected)
}

// Later returns the view of a later state, which keeps what this one's round found the copies to be worth.
func (v *View) Later(s *state.State, now time.Time) *View {
	later := v.View(s, now)
	later.valued = v.valued
	return later
}
