package viewership

import (
	"slices"
	"time"
)

// audience is the viewers whom this controller has sent to one replica, and who
// are not known to have left. Tickets go unused and viewers pause, so it is a guess.
type audience struct {
	source  string
	viewers int
	// until is when the last to come reaches the end of the title, in Unix nanoseconds.
	until int64
}

// audience returns nil if there is none, or the title is nil.
func (t *Title) audience(source string) *audience {
	if t == nil {
		return nil
	}
	for i := range t.audiences {
		if t.audiences[i].source == source {
			return &t.audiences[i]
		}
	}
	return nil
}

func (t *Title) arrive(source string, stay time.Duration, now time.Time) {
	at := now.UnixNano()
	t.audiences = slices.DeleteFunc(t.audiences, func(a audience) bool { return a.until < at })
	a := t.audience(source)
	if a == nil {
		t.audiences = append(t.audiences, audience{source: source})
		a = &t.audiences[len(t.audiences)-1]
	}
	a.viewers, a.until = a.viewers+1, at+int64(stay)
}

// RecordDeparture enters that a viewer has left a replica.
func (t *Tally) RecordDeparture(title, source string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if a := t.titles[title].audience(source); a != nil {
		a.viewers = max(a.viewers-1, 0)
	}
}

// WatchedAt returns cluster.PlanOptions.Watched for a time.
func (t *Tally) WatchedAt(now time.Time) func(title, source string) bool {
	return func(title, source string) bool {
		t.mu.Lock()
		defer t.mu.Unlock()
		a := t.titles[title].audience(source)
		return a != nil && a.viewers > 0 && a.until > now.UnixNano()
	}
}
