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

// audienceOn returns nil if there is none.
func audienceOn(source string, all []audience) *audience {
	for i := range all {
		if all[i].source == source {
			return &all[i]
		}
	}
	return nil
}

func (t *Tally) arrive(title, source string, stay time.Duration, now time.Time) {
	if t.audiences == nil {
		t.audiences = map[string][]audience{}
	}
	at := now.UnixNano()
	all := slices.DeleteFunc(t.audiences[title], func(a audience) bool { return a.until < at })
	a := audienceOn(source, all)
	if a == nil {
		all = append(all, audience{source: source})
		a = &all[len(all)-1]
	}
	a.viewers, a.until, t.audiences[title] = a.viewers+1, at+int64(stay), all
}

// RecordDeparture enters that a viewer has left a replica.
func (t *Tally) RecordDeparture(title, source string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if a := audienceOn(source, t.audiences[title]); a != nil {
		a.viewers = max(a.viewers-1, 0)
	}
}

// WatchedAt returns cluster.PlanOptions.Watched for a time.
func (t *Tally) WatchedAt(now time.Time) func(title, source string) bool {
	return func(title, source string) bool {
		t.mu.Lock()
		defer t.mu.Unlock()
		a := audienceOn(source, t.audiences[title])
		return a != nil && a.viewers > 0 && a.until > now.UnixNano()
	}
}
