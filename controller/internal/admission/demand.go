package admission

import (
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
)

// DemandCounts is what viewers asked of one title.
type DemandCounts struct {
	// Requests includes those that were refused, and Saturated counts those
	// that found every copy on disk busy.
	Requests, Saturated int
	// Missed counts those that an archive served. If they found every disk busy, they are among Saturated too.
	Missed int
	// Viewings streams have ended, which lasted Viewed in all.
	Viewings int
	Viewed   time.Duration
}

func (l *Ledger) demandFor(entry *titleEntry) *DemandCounts {
	if entry.demand == (DemandCounts{}) {
		l.demanded = append(l.demanded, entry)
	}
	return &entry.demand
}

func (l *Ledger) count(entry *titleEntry, result ResultCode, missed bool, now time.Time) {
	if entry.title.Stage == cluster.Superseded {
		return
	}
	demand := l.demandFor(entry)
	demand.Requests++
	if missed {
		demand.Missed++
	}
	if (missed || result == Saturated) && slices.ContainsFunc(entry.holders, func(h holder) bool { return !h.source.IsArchive() && h.tier(now) < tierLastKnown }) {
		demand.Saturated++
	}
}

// RecordViewing enters a viewer's first stream, which has ended.
func (l *Ledger) RecordViewing(title string, lasted time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if entry := l.titles[title]; entry != nil {
		demand := l.demandFor(entry)
		demand.Viewings++
		demand.Viewed += lasted
	}
}

// RecordResumed enters a stream that went on with a viewing which has been recorded.
func (l *Ledger) RecordResumed(title string, lasted time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if entry := l.titles[title]; entry != nil && lasted > 0 {
		l.demandFor(entry).Viewed += lasted
	}
}

// TakeDemand returns the demand for each title since the last call.
func (l *Ledger) TakeDemand() map[string]DemandCounts {
	l.mu.Lock()
	defer l.mu.Unlock()
	taken := make(map[string]DemandCounts, len(l.demanded))
	for _, entry := range l.demanded {
		taken[entry.title.ID], entry.demand = entry.demand, DemandCounts{}
	}
	l.demanded = nil
	return taken
}

// Transition is a viewer's way from one title to the next.
type Transition struct{ From, To string }

// maxTransitions bounds the kinds of step between two calls of TakeTransitions, since viewers choose them.
const maxTransitions = 10_000

// countTransition counts an admission, so that a viewer who is refused and asks again takes one step.
func (l *Ledger) countTransition(after string, to *titleEntry) {
	if after == "" {
		return
	}
	if from := l.titles[after]; from != nil && from != to && len(l.transitions) < maxTransitions {
		if l.transitions == nil {
			l.transitions = map[Transition]int{}
		}
		l.transitions[Transition{from.title.ID, to.title.ID}]++
	}
}

// TakeTransitions returns how many viewers have taken each step since the last call.
func (l *Ledger) TakeTransitions() map[Transition]int {
	l.mu.Lock()
	defer l.mu.Unlock()
	taken := l.transitions
	l.transitions = nil
	return taken
}
