package forecast

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

func start() time.Time { return time.Date(2030, 1, 7, 0, 0, 0, 0, time.UTC) } // a Monday

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s is %.6g, want %.6g", what, got, want)
	}
}

// observe enters one title's demand step by step, and returns the time after.
func observe(m *Model, h *History, from time.Time, step time.Duration, steps int, requests func(time.Time) float64) time.Time {
	for range steps {
		m.Observe(Span{from, from.Add(step)}, []Observation{{History: h, Requests: requests(from)}})
		from = from.Add(step)
	}
	return from
}

func steady(requests float64) func(time.Time) float64 {
	return func(time.Time) float64 { return requests }
}

func TestASteadyRateIsFoundAndAChangeIsFollowedAtAnyTimeScale(t *testing.T) {
	for _, step := range []time.Duration{time.Second, time.Minute, 15 * time.Minute, 24 * time.Hour} {
		var m Model
		var h History
		perStep := func(now time.Time) float64 {
			f := m.At(now)
			return f.Of(&h, time.Hour).Rate * f.Rhythm(now) * step.Seconds()
		}
		now := observe(&m, &h, start(), step, 1, steady(20))
		near(t, step.String()+": the first forecast", perStep(now), 20, 0.01)
		now = observe(&m, &h, now, step, 200, steady(20))
		near(t, step.String()+": a steady forecast", perStep(now), 20, 0.01)
		now = observe(&m, &h, now, step, 8, steady(200))
		near(t, step.String()+": the forecast of a crowd", perStep(now), 200, 0.4)
		now = now.Add(10 * step)
		if o := m.At(now).Of(&h, time.Hour); perStep(now) > 1 || o.Overdue < 12 || o.Silence != 10*step {
			t.Errorf("%s: ten steps after demand has gone, the outlook is %+v", step, o)
		}
	}
}

func TestTheDailyAndWeeklyRhythmIsLearned(t *testing.T) {
	requests := func(at time.Time) float64 {
		n := 100.0
		if at.Hour() >= 18 {
			n *= 4
		}
		if at.Weekday() == time.Sunday {
			n *= 2
		}
		return n
	}
	var m Model
	var h History
	now := observe(&m, &h, start(), time.Hour, 20, requests)
	near(t, "the rhythm within the first day", peak(m.At(now), now, 24), 1, 0)
	now = observe(&m, &h, now, time.Hour, 6*hoursPerWeek, requests)
	f := m.At(now)
	rate := f.Of(&h, time.Hour).Rate * hour
	for at := now; at.Before(now.AddDate(0, 0, 7)); at = at.Add(5 * time.Hour) {
		near(t, at.Format("Monday 15:04"), rate*f.Rhythm(at), requests(at), 0.08)
	}
	near(t, "the week's peak", rate*peak(f, now, hoursPerWeek), 800, 0.08)
}

// peak returns the largest factor of the rhythm in some hours from a time.
func peak(f *Forecast, from time.Time, hours time.Duration) (factor float64) {
	for h := range hours {
		factor = max(factor, f.Rhythm(from.Add(h*time.Hour)))
	}
	return factor
}

func TestRecentDemandCountsForMoreWhereTitlesComeAndGo(t *testing.T) {
	// recency is the forecast for a title last asked for today, over one last asked for ten days ago.
	recency := func(daysInFashion int) float64 {
		rng := rand.New(rand.NewPCG(1, 1))
		var m Model
		histories, now := make([]History, 3000), start()
		for day := range 40 {
			var observations []Observation
			for _, i := range rng.Perm(300)[:90] {
				observations = append(observations, Observation{History: &histories[i+300*(day/daysInFashion)], Requests: 1})
			}
			m.Observe(Span{now, now.AddDate(0, 0, 1)}, observations)
			now = now.AddDate(0, 0, 1)
		}
		rate := func(daysAgo int) float64 {
			var h History
			h.add(1, Span{now.AddDate(0, 0, -daysAgo-1), now.AddDate(0, 0, -daysAgo)})
			return m.At(now).Of(&h, time.Hour).Rate
		}
		return rate(0) / rate(10)
	}
	if lasting, passing := recency(40), recency(4); passing < 3*lasting {
		t.Errorf("a recent request counts %.1f times with lasting titles, and %.1f times with passing ones", lasting, passing)
	}
}

func TestTheGapBetweenImportedAndLiveDemandIsNoSilence(t *testing.T) {
	var m Model
	var imported, live History
	for day := range 28 {
		m.Import(Span{start().AddDate(0, 0, day), start().AddDate(0, 0, day+1)}, []Observation{{History: &imported, Requests: 24}})
	}
	now := start().AddDate(0, 0, 31)
	near(t, "the hourly rate before any live demand", m.At(now).Of(&imported, time.Hour).Rate*hour, 1, 0.01)
	now = observe(&m, &live, now, time.Minute, 1, steady(1))
	if o := m.At(now).Of(&imported, time.Hour); o.Silence != time.Minute || o.Rate*hour < 0.4 {
		t.Errorf("after a minute of live demand the outlook is %+v", o)
	}
}

func TestViewingTimeMovesFromTheRunningTimeToWhatIsMeasured(t *testing.T) {
	var m Model
	var h History
	near(t, "an unwatched title's minutes", m.At(start()).Of(nil, time.Hour).Viewing.Minutes(), 60, 0)
	m.Observe(Span{start(), start()}, []Observation{{History: &h, Requests: 30, Viewings: 30, Viewed: 300 * time.Minute}})
	near(t, "a watched title's minutes", m.At(start()).Of(&h, time.Hour).Viewing.Minutes(), 10, 0.01)
}

func TestTimeViewedAfterAPauseCountsWithoutANewViewing(t *testing.T) {
	var m Model
	var h, unwatched History
	m.Observe(Span{start(), start()}, []Observation{{History: &h, Viewings: 30, Viewed: 300 * time.Minute}})
	m.Observe(Span{start(), start()}, []Observation{{History: &h, Viewed: 600 * time.Minute}, {History: &unwatched, Viewed: time.Minute}})
	near(t, "the minutes of both parts", m.At(start()).Of(&h, time.Hour).Viewing.Minutes(), 30, 0.01)
	near(t, "the minutes of a title with no first part", m.At(start()).Of(&unwatched, time.Hour).Viewing.Minutes(), 60, 0)
}

func TestCoverMatchesASumOverMinutes(t *testing.T) {
	from := start().Add(100 * time.Minute)
	for _, length := range []time.Duration{20 * time.Minute, 30 * time.Hour, 555 * time.Hour} {
		var got, want weekly
		to, lifetime := from.Add(length), 200*hour
		now := to.Add(7 * time.Hour)
		got.cover(Span{from, to}, now, lifetime, 2)
		for at := from.Add(30 * time.Second); at.Before(to); at = at.Add(time.Minute) {
			want[slot(unix(at)/hour)] += 2 * 60 * math.Exp(-now.Sub(at).Seconds()/lifetime)
		}
		for h := range want {
			near(t, length.String()+": an hour's cover", got[h], want[h], 1e-6)
		}
	}
}
