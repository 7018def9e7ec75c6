package admission

import (
	"slices"
	"time"

	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/internal/wire/protocol"
)

// Tape returns what a tape source last said of its library, or nil. It must not be changed.
func (l *Ledger) Tape(source string) *protocol.Tape {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.accounts[source]; a != nil {
		return a.tape
	}
	return nil
}

// recallTime returns how long it will be until a title that only archives have is on
// a disk. The disk asks the first of them that is up.
func (e *listing) recallTime(now time.Time) time.Duration {
	a := e.tapes[slices.IndexFunc(e.tapes, func(a *account) bool { return a.source.Up })]
	return recall.Estimate(&e.title.Title, a.source.ID, a.tape, now.Sub(a.heard))
}
