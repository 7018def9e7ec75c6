package admission

import (
	"slices"
	"time"
)

// audience is the viewers whom this controller has sent to one replica, and who
// are not known to have left. Tickets go unused and viewers pause, so it is a guess.
type audience struct {
	source  *sourceEntry
	viewers int
	// until is when the last to come reaches the end of the title.
	until time.Duration // since the Unix epoch
}

func sinceEpoch(t time.Time) time.Duration { return time.Duration(t.UnixNano()) }

// arrive enters a viewer who was admitted.
func (e *titleEntry) arrive(source *sourceEntry, now time.Time) {
	at := sinceEpoch(now)
	e.audiences = slices.DeleteFunc(e.audiences, func(a audience) bool { return a.until < at })
	i := slices.IndexFunc(e.audiences, func(a audience) bool { return a.source == source })
	if i < 0 {
		i, e.audiences = len(e.audiences), append(e.audiences, audience{source: source})
	}
	e.audiences[i].viewers++
	e.audiences[i].until = at + e.title.Duration
}

// RecordDeparture enters that a viewer has left a replica.
func (l *Ledger) RecordDeparture(title, source string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.audience(title, source); a != nil {
		a.viewers = max(a.viewers-1, 0)
	}
}

func (l *Ledger) audience(title, source string) *audience {
	if entry := l.titles[title]; entry != nil {
		for i := range entry.audiences {
			if a := &entry.audiences[i]; a.source.source.ID == source {
				return a
			}
		}
	}
	return nil
}

// WatchedAt returns cluster.PlanOptions.Watched for a time.
func (l *Ledger) WatchedAt(now time.Time) func(title, source string) bool {
	return func(title, source string) bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		a := l.audience(title, source)
		return a != nil && a.viewers > 0 && a.until > sinceEpoch(now)
	}
}
