package activity

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
)

const (
	titleStep  = 10 * time.Second
	titleSteps = 30
)

// requestRing is a ring of one title's counts, of which step number latest is the newest.
type requestRing struct {
	counts [titleSteps]int32
	total  int
	latest int64
}

func stepOf(now time.Time) int64 { return now.UnixNano() / int64(titleStep) }

func (r *requestRing) advance(to int64) {
	for n := max(r.latest, to-titleSteps) + 1; n <= to; n++ {
		r.total -= int(r.counts[n%titleSteps])
		r.counts[n%titleSteps] = 0
	}
	r.latest = max(r.latest, to)
}

func (r *requestRing) lastMinute() (n int) {
	for back := range int64(time.Minute / titleStep) {
		n += int(r.counts[(r.latest-back)%titleSteps])
	}
	return n
}

func (a *Admissions) noteTitle(title string, now time.Time) {
	step := stepOf(now)
	if step >= a.swept+titleSteps {
		a.swept = step
		maps.DeleteFunc(a.titles, func(_ string, r *requestRing) bool { return r.latest <= step-titleSteps })
	}
	r := a.titles[title]
	if r == nil {
		r = &requestRing{}
		a.titles[strings.Clone(title)] = r // it is part of a request's URL, which should not be kept
	}
	r.advance(step)
	r.counts[r.latest%titleSteps]++
	r.total++
}

// Requests returns a title's requests in each ten seconds of the last five minutes, oldest first.
func (a *Admissions) Requests(title string, now time.Time) []int {
	a.mu.Lock()
	defer a.mu.Unlock()
	counts := make([]int, titleSteps)
	if r := a.titles[title]; r != nil {
		r.advance(stepOf(now))
		for i := range counts {
			counts[i] = int(r.counts[(r.latest+1+int64(i))%titleSteps])
		}
	}
	return counts
}

// Busiest returns the titles that were asked for in the last five minutes, by
// their requests in the last minute, and then in all five.
func (a *Admissions) Busiest(now time.Time) []string {
	type entry struct {
		title         string
		minute, total int
	}
	a.mu.Lock()
	entries := make([]entry, 0, len(a.titles))
	for title, r := range a.titles {
		if r.advance(stepOf(now)); r.total > 0 {
			entries = append(entries, entry{title, r.lastMinute(), r.total})
		}
	}
	a.mu.Unlock() // viewers need not wait for the sort
	slices.SortFunc(entries, func(a, b entry) int {
		if order := cmp.Or(b.minute-a.minute, b.total-a.total); order != 0 {
			return order
		}
		return strings.Compare(a.title, b.title)
	})
	titles := make([]string, len(entries))
	for i, e := range entries {
		titles[i] = e.title
	}
	return titles
}
