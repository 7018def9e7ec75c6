package admission

import (
	"slices"
	"time"

	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/internal/wire/protocol"
)

// Library returns what a tape source last said of its library, or nil. It must not be changed.
func (l *Ledger) Library(source string) *protocol.Tape {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a := l.sources[source]; a != nil {
		return a.library
	}
	return nil
}

// recallTime returns how long it will be until a title that only archives have is on
// a disk. The disk asks the first of them that is up.
func (e *titleEntry) recallTime(now time.Time) time.Duration {
	a := e.archives[max(0, slices.IndexFunc(e.archives, func(a *sourceEntry) bool { return a.source.Up }))]
	return recall.Estimate(&e.title.Title, a.source.ID, a.library, now.Sub(a.heard))
}
