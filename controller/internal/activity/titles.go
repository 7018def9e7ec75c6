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

// requestSteps is one title's counts, the oldest first. It leaves out the
// steps with no request, which for most titles of a large catalogue is nearly all.
type requestSteps []stepCount

type stepCount struct{ step, requests int32 }

func stepOf(now time.Time) int32 { return int32(now.UnixNano() / int64(titleStep)) }

// within returns the counts of the last so many steps up to one.
func (r requestSteps) within(steps, of int32) requestSteps {
	for len(r) > 0 && r[0].step <= of-steps {
		r = r[1:]
	}
	return r
}

func (r requestSteps) sum() (requests int) {
	for _, c := range r {
		requests += int(c.requests)
	}
	return requests
}

func (a *Admissions) noteTitle(title string, now time.Time) {
	step := stepOf(now)
	if step >= a.swept+titleSteps {
		a.swept = step
		maps.DeleteFunc(a.titles, func(_ string, r requestSteps) bool { return len(r.within(titleSteps, step)) == 0 })
	}
	if r := a.titles[title]; len(r) > 0 && r[len(r)-1].step >= step {
		r[len(r)-1].requests++
	} else {
		key := strings.Clone(title) // it is part of a request's URL, which should not be kept
		a.titles[key] = append(append(r[:0], r.within(titleSteps, step)...), stepCount{step, 1})
	}
}

// Requests returns a title's requests in each ten seconds of the last five minutes, oldest first.
func (a *Admissions) Requests(title string, now time.Time) []int {
	a.mu.Lock()
	defer a.mu.Unlock()
	counts, latest := make([]int, titleSteps), stepOf(now)
	for _, c := range a.titles[title].within(titleSteps, latest) {
		counts[titleSteps-1-max(latest-c.step, 0)] += int(c.requests)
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
		if r = r.within(titleSteps, stepOf(now)); len(r) > 0 {
			entries = append(entries, entry{title, r.within(int32(time.Minute/titleStep), stepOf(now)).sum(), r.sum()})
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
