package reconciler

import (
	"sync"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

// copyFailures shares a cluster.CopyFailures, which is replaced and never changed in place.
type copyFailures struct {
	mu      sync.Mutex
	current cluster.CopyFailures
}

func (b *copyFailures) change(f func(*cluster.CopyFailures)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	next := b.current.Current(time.Now())
	f(&next)
	b.current = next
}

// CopyFailures returns what this controller has heard, while it leads, of copies that made no progress.
func (r *Reconciler) CopyFailures() cluster.CopyFailures {
	r.copyFailures.mu.Lock()
	defer r.copyFailures.mu.Unlock()
	return r.copyFailures.current
}

// NoteCopies learns from a source's report which copies stall, and which ways are open again.
func (r *Reconciler) NoteCopies(source string, outcomes []protocol.Outcome) {
	r.copyFailures.change(func(b *cluster.CopyFailures) {
		for _, o := range outcomes {
			attempt := cluster.Attempt{Title: o.Title, Destination: source}
			if o.Result == protocol.Copied {
				delete(b.Attempts, attempt)
				delete(b.Routes, cluster.CopyPath{Destination: source, Origin: o.Origin})
			} else if o.Stalled != "" {
				b.Attempts[attempt] = cluster.CopyFailure{At: time.Now(), Cause: o.Stalled}
				for _, origin := range o.Unreachable {
					b.Routes[cluster.CopyPath{Destination: source, Origin: origin}] = b.Attempts[attempt]
				}
			}
		}
	})
}

// NoteFailedUpload sends the next uploads elsewhere than to a source that a client could not send one to.
func (r *Reconciler) NoteFailedUpload(source, cause string) {
	r.copyFailures.change(func(b *cluster.CopyFailures) {
		b.Routes[cluster.CopyPath{Destination: source}] = cluster.CopyFailure{At: time.Now(), Cause: cause}
	})
}
