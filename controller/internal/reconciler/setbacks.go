package reconciler

import (
	"sync"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

// setbacks shares a replicator.Setbacks, which is replaced and never changed in place.
type setbacks struct {
	mu      sync.Mutex
	current cluster.Setbacks
}

func (b *setbacks) change(f func(*cluster.Setbacks)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	next := b.current.Current(time.Now())
	f(&next)
	b.current = next
}

// Setbacks returns what this controller has heard, while it leads, of copies that made no progress.
func (r *Reconciler) Setbacks() cluster.Setbacks {
	r.setbacks.mu.Lock()
	defer r.setbacks.mu.Unlock()
	return r.setbacks.current
}

// NoteCopies learns from a source's report which copies stall, and which ways are open again.
func (r *Reconciler) NoteCopies(source string, outcomes []protocol.Outcome) {
	r.setbacks.change(func(b *cluster.Setbacks) {
		for _, o := range outcomes {
			attempt := cluster.Attempt{Title: o.Title, Destination: source}
			if o.Result == protocol.Copied {
				delete(b.Attempts, attempt)
				delete(b.Routes, cluster.Route{Destination: source, Origin: o.Origin})
			} else if o.Stalled != "" {
				b.Attempts[attempt] = cluster.Setback{At: time.Now(), Cause: o.Stalled}
				for _, origin := range o.Unreachable {
					b.Routes[cluster.Route{Destination: source, Origin: origin}] = b.Attempts[attempt]
				}
			}
		}
	})
}

// NoteFailedUpload sends the next uploads elsewhere than to a source that a client could not send one to.
func (r *Reconciler) NoteFailedUpload(source, cause string) {
	r.setbacks.change(func(b *cluster.Setbacks) {
		b.Routes[cluster.Route{Destination: source}] = cluster.Setback{At: time.Now(), Cause: cause}
	})
}
