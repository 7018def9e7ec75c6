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
