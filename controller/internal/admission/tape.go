package admission

import (
	"slices"
	"time"

	"example.com/vodplane/internal/wire/protocol"
)

// unknownRecall stands in until a tape agent's first heartbeat: about a mount and a seek.
const unknownRecall = time.Minute

// Tape returns what a tape source last said of its library, or nil. It must not be changed.
func (l *Ledger) Tape(source string) *protocol.Tape {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.accounts[source]; a != nil {
		return a.tape
	}
	return nil
}

// recallTime returns how long it will be until a title that only tape has is on
// a disk. The disk asks the first of its tape sources that is up.
func (e *listing) recallTime(now time.Time) time.Duration {
	a := e.tapes[slices.IndexFunc(e.tapes, func(a *account) bool { return a.source.Up })]
	if a.tape == nil {
		return unknownRecall
	}
	if wait, queued := a.tape.Waits[e.title.ID]; queued {
		return max(0, wait-now.Sub(a.heard))
	}
	lead := a.tape.Lead
	for _, barcode := range e.title.Replica(a.source.ID).Cartridges {
		if mounted, ok := a.tape.Leads[barcode]; ok {
			lead = min(lead, mounted)
		}
	}
	return lead + a.tape.ReadRate.TimeFor(e.title.Size) + a.tape.SendRate.TimeFor(e.title.Size)
}
