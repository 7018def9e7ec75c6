package forecast

import (
	"math"
	"time"
)

// Forecast is a model's view at one time. It is safe for concurrent use.
type Forecast struct {
	now, live time.Time
	rhythm    seasonality
	elapsed   float64 // rhythm.elapsed(now)
	// exposure is the seconds, at the mean of the rhythm, that each scale's counts cover.
	exposure [scales]float64
	// perCount is weight / exposure for the next moment, and perCountLasting for the day to come.
	perCount, perCountLasting [tiers][scales]float64
}

// At returns the forecast that the model makes at a time.
func (m *Model) At(now time.Time) *Forecast {
	live, imported := Span{m.Live, now}, m.Imported
	switch {
	case m.Live.IsZero(): // time stands still where the imported record ends
		now, live = imported.To, Span{}
	case imported.To.After(m.Live):
		imported.To = m.Live
	}
	seen := func(at time.Time, lifetime float64) *weekly {
		var w weekly
		w.cover(imported, at, lifetime, 1)
		w.cover(live, at, lifetime, 1)
		return &w
	}
	var requests weekly
	left := math.Exp(-now.Sub(m.Latest).Seconds() / rhythmLifetime)
	for h, count := range m.Hours {
		requests[h] = float64(count) * left
	}
	f := &Forecast{now: now, live: m.Live}
	f.rhythm = newSeasonality(&requests, seen(now, rhythmLifetime), max(0, imported.seconds())+live.seconds())
	f.elapsed = f.rhythm.elapsed(now)
	for k := range scales {
		exposure := 0.0
		for h, seconds := range seen(now, lifetime(k)) {
			exposure += seconds * f.rhythm.factor[h]
		}
		f.exposure[k] = max(exposure, 0.1)
		for i := range m.Tiers {
			f.perCount[i][k] = m.Tiers[i].weight(k) / f.exposure[k]
		}
	}
	f.setLasting(m)
	return f
}

// setLasting scales all weights alike, so that the titles' forecasts add up to the
// rate that has been counted. Learned weights miss that by some per cent, which
// near a cluster's limit would be an error of ten times in its refusals.
func (f *Forecast) setLasting(m *Model) {
	var counted, foreseen float64
	left := fading(f.now.Sub(m.Latest))
	for i := range m.Tiers {
		var rate, weights float64
		for k, weight := range m.Tiers[i].lastingWeights() {
			f.perCountLasting[i][k] = weight / f.exposure[k]
			rate, weights = rate+m.Tiers[i].Counts[k]*left[k]*f.perCountLasting[i][k], weights+weight
		}
		counted, foreseen = counted+rate/weights, foreseen+rate
	}
	if foreseen == 0 {
		return
	}
	for i := range f.perCountLasting {
		for k := range scales {
			f.perCountLasting[i][k] *= counted / foreseen
		}
	}
}

// TitleForecast is the forecast for one title.
type TitleForecast struct {
	// Rate is in requests a second, at the mean of the rhythm.
	Rate float64
	// Error is the standard error that the chance of arrivals gives it.
	Error float64
	// Viewing is how long a stream lasts.
	Viewing time.Duration
	// Silence is the time since the last request, and Overdue is how many
	// requests would have come in it if demand had not changed.
	Silence time.Duration
	Overdue float64
}

// Thousands of titles are judged in every period, so a change in demand must be
// significant by many standard deviations. A silence that would have held
// longestSilence requests comes by chance once in 8,000 times, and bounds the rate.
const significant, longestSilence = 4.5, 9

// few requests can be one viewer who tries again, however rare the title.
const few = 4

// Exceeds reports whether a count of requests is above what was expected by more than chance explains.
func Exceeds(count, expected float64) bool {
	return count > few && math.Sqrt(count)-math.Sqrt(expected) > significant/math.Sqrt(8) // the root of a count has a variance of 1/8
}

// Of returns the forecast for a title with the given history, which may be nil.
func (f *Forecast) Of(h *History, runningTime time.Duration) TitleForecast {
	if h == nil {
		return TitleForecast{Viewing: runningTime}
	}
	o := TitleForecast{Viewing: h.viewing(runningTime)}
	counts, perCount := h.at(f.now), &f.perCountLasting[h.tier()]
	for k, count := range counts {
		// The root of half a count is its deviation, and the scales count the same requests.
		o.Rate, o.Error = o.Rate+count*perCount[k], o.Error+math.Sqrt(count/2)*perCount[k]
	}
	// A shorter scale overrules the mean where they differ by more than chance.
	usual := o.Rate
	for k := scales - 1; k >= 0; k-- {
		if count, expected := counts[k], o.Rate*f.exposure[k]; count > few || expected > longestSilence {
			deviation := math.Sqrt(count / 2)
			if Exceeds(count, expected) {
				expected = count - deviation // too few copies cost more than too many
				o.Error = max(o.Error, deviation/f.exposure[k])
			}
			o.Rate = min(expected, count+4*deviation+9) / f.exposure[k]
		}
	}
	if since := h.At; !f.live.IsZero() && f.now.After(since) {
		if since.Before(f.live) {
			since = f.live
		}
		silence := f.elapsed - f.rhythm.elapsed(since)
		o.Silence, o.Overdue = f.now.Sub(since), usual*silence
		if o.Rate*silence > longestSilence {
			o.Rate = longestSilence / silence
		}
	}
	return o
}

// OneRequest returns the rate that a single request, made just now, adds to a
// title's forecast for the given time to come.
func (f *Forecast) OneRequest(ahead time.Duration) (rate float64) {
	for k, left := range fading(ahead) {
		rate += left * f.perCountLasting[0][k]
	}
	return rate
}

// Rhythm returns the factor by which demand at a time differs from the mean.
func (f *Forecast) Rhythm(at time.Time) float64 {
	return f.rhythm.factor[slot(math.Floor(unix(at)/hour))]
}
