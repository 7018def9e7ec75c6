package forecast

import (
	"math"
	"time"
)

const (
	hoursPerWeek = 7 * 24
	hour         = 3600.0
	week         = hoursPerWeek * hour
	// rhythmLifetime is how long the rhythm remembers a request, in seconds.
	rhythmLifetime = 6 * week
)

// weekly holds a number for each hour of the week, counted from the Unix epoch.
type weekly [hoursPerWeek]float64

func unix(t time.Time) float64 { return float64(t.Unix()) + float64(t.Nanosecond())/1e9 }

func slot(hours float64) int { return (int(hours)%hoursPerWeek + hoursPerWeek) % hoursPerWeek }

// cover adds to each hour of the week weight·∫ exp(−(now−t)/lifetime) dt over
// the part of a span that falls in it.
func (w *weekly) cover(s Span, now time.Time, lifetime, weight float64) {
	if !s.To.After(s.From) {
		return
	}
	from, to := unix(s.From), unix(s.To)
	left := weight * lifetime * math.Exp(-now.Sub(s.To).Seconds()/lifetime)
	// The last week stands for all the whole weeks, and the rest comes before them.
	weeks := math.Floor((to - from) / week)
	if weeks > 0 {
		w.coverHours(to-week, to, lifetime, left*math.Expm1(-weeks*week/lifetime)/math.Expm1(-week/lifetime))
	}
	w.coverHours(from, to-weeks*week, lifetime, left*math.Exp(-weeks*week/lifetime))
}

func (w *weekly) coverHours(from, to, lifetime, left float64) {
	lostInHour, least := -math.Expm1(-hour/lifetime), left*negligible
	for h := math.Ceil(to/hour) - 1; to > from && left > least; h-- {
		start, lost := max(from, h*hour), lostInHour
		if to-start != hour {
			lost = -math.Expm1((start - to) / lifetime)
		}
		w[slot(h)] += left * lost
		left, to = left*(1-lost), start
	}
}

// seasonality is the demand in each hour of the week, relative to the mean.
type seasonality struct {
	factor weekly
	before [hoursPerWeek + 1]float64 // the sums of factor
}

// newSeasonality multiplies a factor for the hour of the day by one for the day of
// the week. It is given the requests and the seconds seen in each hour, and the
// length of the whole record.
func newSeasonality(requests, seen *weekly, record float64) (r seasonality) {
	ofDay := factors(requests, seen, record/(24*hour), func(h int) int { return h % 24 })
	ofWeek := factors(requests, seen, record/week, func(h int) int { return h / 24 })
	for h := range r.factor {
		r.factor[h] = ofDay[h%24] * ofWeek[h/24]
		r.before[h+1] = r.before[h] + r.factor[h]
	}
	return r
}

// factors compares each group of hours with the mean. A factor stays near 1
// while it rests on few requests or few cycles, and is 1 before the first cycle ends.
func factors(requests, seen *weekly, cycles float64, group func(hour int) int) (factor [24]float64) {
	const priorRequests = 30
	var groupRequests, groupSeen [24]float64
	var allRequests, allSeen float64
	for h := range requests {
		groupRequests[group(h)] += requests[h]
		groupSeen[group(h)] += seen[h]
		allRequests, allSeen = allRequests+requests[h], allSeen+seen[h]
	}
	for g := range factor {
		factor[g] = 1
		if cycles >= 1 && allSeen > 0 {
			ratio := (groupRequests[g] + priorRequests) / (allRequests*groupSeen[g]/allSeen + priorRequests)
			factor[g] += (ratio - 1) * cycles / (cycles + 0.25)
		}
	}
	return factor
}

// elapsed returns the integral of the factor from the epoch to t, in seconds.
func (r *seasonality) elapsed(t time.Time) float64 {
	hours := unix(t) / hour
	whole := math.Floor(hours)
	h := slot(whole)
	return hour * (math.Floor(whole/hoursPerWeek)*r.before[hoursPerWeek] + r.before[h] + (hours-whole)*r.factor[h])
}
