package admission

import "time"

// Demand is what viewers asked of one title.
type Demand struct {
	// Requests includes those that were refused, and Saturated counts those
	// that found every copy busy.
	Requests, Saturated int
	// Viewings streams have ended, which lasted Viewed in all.
	Viewings int
	Viewed   time.Duration
}

func (l *Ledger) demandFor(entry *listing) *Demand {
	if entry.demand == (Demand{}) {
		l.demanded = append(l.demanded, entry)
	}
	return &entry.demand
}

func (l *Ledger) count(entry *listing, result Result) {
	demand := l.demandFor(entry)
	demand.Requests++
	if result == Saturated {
		demand.Saturated++
	}
}

// Viewed enters a stream that has ended.
func (l *Ledger) Viewed(title string, lasted time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if entry := l.titles[title]; entry != nil {
		demand := l.demandFor(entry)
		demand.Viewings++
		demand.Viewed += lasted
	}
}

// TakeDemand returns the demand for each title since the last call.
func (l *Ledger) TakeDemand() map[string]Demand {
	l.mu.Lock()
	defer l.mu.Unlock()
	taken := make(map[string]Demand, len(l.demanded))
	for _, entry := range l.demanded {
		taken[entry.title.ID], entry.demand = entry.demand, Demand{}
	}
	l.demanded = nil
	return taken
}

// Step is a viewer's way from one title to the next.
type Step struct{ From, To string }

// maxSteps bounds the kinds of step between two calls of TakeSteps, since viewers choose them.
const maxSteps = 10_000

// countStep counts an admission, so that a viewer who is refused and asks again takes one step.
func (l *Ledger) countStep(after string, to *listing) {
	if after == "" {
		return
	}
	if from := l.titles[after]; from != nil && from != to && len(l.steps) < maxSteps {
		if l.steps == nil {
			l.steps = map[Step]int{}
		}
		l.steps[Step{from.title.ID, to.title.ID}]++
	}
}

// TakeSteps returns how many viewers have taken each step since the last call.
func (l *Ledger) TakeSteps() map[Step]int {
	l.mu.Lock()
	defer l.mu.Unlock()
	taken := l.steps
	l.steps = nil
	return taken
}
