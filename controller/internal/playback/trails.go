package playback

import (
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"example.com/vodplane/internal/auth/ticket"
)

const (
	// maxTrails bounds the viewers whose streams are followed, at some tens of megabytes.
	maxTrails = 100_000
	// maxHops bounds one viewer's trail. Agents bounce a stream three times at most, and a gateway needs only the last hop.
	maxHops = 8
	// successorTime is how long a successor is remembered after its last use. A viewer who
	// comes back later has no stream there any more, and is better given the least busy source.
	successorTime = 2 * time.Minute
)

// trails is where streams went: for each viewer, the hops from one stream to the
// next, oldest first. It is safe for concurrent use.
//
// A follower enters what its leaders answered, and two leaders may have sent a
// viewer opposite ways. So the hops may form a circle.
type trails struct {
	mu      sync.Mutex
	viewers *simplelru.LRU[ticket.Viewer, []hop]
}

// hop is one stream taking over from another.
type hop struct {
	from      ticket.StreamID
	to        Grant
	byGateway bool
	used      time.Time
}

func newTrails(size int) trails {
	viewers, _ := simplelru.NewLRU[ticket.Viewer, []hop](size, nil) // only a size below one is an error
	return trails{viewers: viewers}
}

// add replaces any earlier hop from the same stream.
func (t *trails) add(next hop) {
	t.mu.Lock()
	defer t.mu.Unlock()
	hops, _ := t.viewers.Get(next.from.Viewer())
	hops = slices.DeleteFunc(hops, func(h hop) bool { return h.from == next.from })
	hops = slices.Delete(hops, 0, max(0, len(hops)+1-maxHops))
	t.viewers.Add(next.from.Viewer(), append(hops, next))
}

// successor returns the stream that has lately taken over from one.
func (t *trails) successor(stream ticket.StreamID, now time.Time) (Grant, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	hops, _ := t.viewers.Get(stream.Viewer())
	for i := range hops {
		if h := &hops[i]; h.from == stream && now.Sub(h.used) < successorTime {
			h.used = now
			return h.to, true
		}
	}
	return Grant{}, false
}

// chain returns a stream, its successor, that one's, and so on, each once.
// They may be of several viewers: a leader of level 1 gives each stream its own.
func (t *trails) chain(from Grant, now time.Time) (streams []Grant) {
	seen := map[ticket.StreamID]bool{}
	for next, ok := from, true; ok && !seen[next.Stream]; next, ok = t.successor(next.Stream, now) {
		seen[next.Stream], streams = true, append(streams, next)
	}
	return streams
}

// rerouted returns where a gateway last took a viewer, however long ago.
func (t *trails) rerouted(viewer ticket.Viewer) (Grant, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	hops, _ := t.viewers.Get(viewer)
	for _, h := range slices.Backward(hops) {
		if h.byGateway {
			return h.to, true
		}
	}
	return Grant{}, false
}
