package admission

import (
	"net/netip"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// recallCommitTime is how long a recall counts before the state shows that its title is awaited.
	recallCommitTime = 10 * time.Second
	// recallSweepInterval is how often the clients who have not come back are looked at.
	recallSweepInterval = time.Minute
)

// startedRecall is the latest recall of a title that a viewer started.
type startedRecall struct {
	client netip.Addr // invalid if it is not limited
	at     time.Time
}

// clientRecalls lists the titles whose recalls each client has started. Those that have ended are dropped lazily.
type clientRecalls struct {
	titles map[netip.Addr][]*titleEntry
	swept  time.Time
}

// awaited reports whether a viewer's recall of the title is under way.
func (e *titleEntry) awaited(now time.Time) bool {
	if len(e.archives) == 0 || slices.ContainsFunc(e.holders, func(h holder) bool { return h.tier(now) < tierLastKnown }) {
		return false
	}
	return e.title.Awaited && !e.title.WaitExpired(now) || e.recall != nil && now.Sub(e.recall.at) < recallCommitTime
}

// recallTime returns how long it will be until a title that only archives have is on
// a disk. The disk asks the first of them that is up.
func (l *Ledger) recallTime(entry *titleEntry, now time.Time) time.Duration {
	a := entry.archives[max(0, slices.IndexFunc(entry.archives, func(a *sourceEntry) bool { return a.source.Up }))]
	var library *protocol.Tape
	if l.config.Library != nil {
		library = l.config.Library(a.source)
	}
	return recall.Estimate(&entry.title.Title, a.source.ID, library, now.Sub(a.heard))
}

// beingCopied reports whether a copy to a disk is under way, whoever asked for it.
func (l *Ledger) beingCopied(entry *titleEntry) bool {
	return slices.ContainsFunc(entry.title.Moves, func(m cluster.Move) bool {
		to := l.sources[m.Source]
		return m.Op == cluster.Copy && to != nil && !to.source.IsArchive()
	})
}

// admitRecall enters a viewer of a title that only an archive has. It refuses
// only one who would start a recall beyond the client's limit, and then says
// when the first of that client's recalls should end.
func (l *Ledger) admitRecall(r Request, entry *titleEntry, now time.Time) (wait time.Duration, ok bool) {
	limit := l.config.RecallsPerClient
	if limit == 0 || entry.awaited(now) || l.beingCopied(entry) {
		return 0, true
	}
	if now.Sub(l.recalls.swept) > recallSweepInterval {
		l.recalls.swept = now
		for client := range l.recalls.titles {
			l.waitingRecalls(client, now)
		}
	}
	waiting := l.waitingRecalls(r.Client, now)
	if len(waiting) >= limit && !r.Again {
		wait = l.recallTime(waiting[0], now)
		for _, other := range waiting[1:] {
			wait = min(wait, l.recallTime(other, now))
		}
		return wait, false
	}
	if r.Peek {
		return 0, true
	}
	entry.recall = &startedRecall{r.Client, now}
	if r.Client.IsValid() {
		if l.recalls.titles == nil {
			l.recalls.titles = map[netip.Addr][]*titleEntry{}
		}
		l.recalls.titles[r.Client] = append(waiting, entry)
	}
	return 0, true
}

func (l *Ledger) waitingRecalls(client netip.Addr, now time.Time) []*titleEntry {
	waiting := slices.DeleteFunc(l.recalls.titles[client], func(e *titleEntry) bool {
		return l.entries[e.title.Key] != e || e.recall.client != client || !e.awaited(now)
	})
	if len(waiting) == 0 {
		delete(l.recalls.titles, client)
	} else {
		l.recalls.titles[client] = waiting
	}
	return waiting
}
