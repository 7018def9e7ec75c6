// Package circles guards against moves that undo each other. The planner and the
// replicator each avoid that, but they act on different views of the cluster, and
// a fault in either would otherwise copy the same title for ever.
package circles

import (
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/internal/cluster"
)

const (
	// laps is how often a replica must come and go. Twice can be a swap that borrows its room, or a recall.
	laps = 3
	// memory is in plan periods. A forecast does not change its mind that often within them.
	memory = 4
	// mostDoublings bounds a rest, to about a day by default.
	mostDoublings = 5
)

type replica struct{ title, source string }

type history struct {
	// gained is set while the last move brought the replica for the target.
	gained bool
	// lost has the times at which such a replica was given up, within the guard's memory.
	lost []time.Time
	// until is the end of the last rest, and rests counts those in a row.
	last, until time.Time
	rests       int
}

// Guard is safe for concurrent use.
type Guard struct {
	memory time.Duration

	mu       sync.Mutex
	replicas map[replica]*history
	swept    time.Time
}

// NewGuard returns a guard for a cluster that plans so often.
func NewGuard(period time.Duration) *Guard {
	return &Guard{memory: memory * period, replicas: map[replica]*history{}}
}

// Note hears of the steps that are being started. A replica that the target gains
// and loses again and again then rests, for twice as long each time. Repairs, drains,
// uploads and recalls are not counted, and never rest.
func (g *Guard) Note(steps []cluster.Step, now time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, step := range steps {
		at := replica{step.Title, step.Source}
		switch h := g.replicas[at]; {
		case step.Op == cluster.Copy || step.Op == cluster.Reclaim:
			forTarget := step.Reason == cluster.ForDemand || step.Reason == cluster.ForExtra
			if h == nil && forTarget {
				h = &history{}
				g.replicas[at] = h
			}
			if h != nil {
				h.gained, h.last = forTarget, now
			}
		case h != nil && h.gained:
			h.gained, h.last = false, now
			h.lost = append(slices.DeleteFunc(h.lost, func(at time.Time) bool { return now.Sub(at) > g.memory }), now)
			if len(h.lost) >= laps {
				h.until = now.Add(g.memory << min(h.rests, mostDoublings))
				h.lost, h.last, h.rests = nil, h.until, h.rests+1
			}
		}
	}
	if now.Sub(g.swept) > g.memory {
		g.swept = now
		maps.DeleteFunc(g.replicas, func(_ replica, h *history) bool { return now.Sub(h.last) > g.memory })
	}
}

// RestingAt returns cluster.PlanOptions.Resting for a time.
func (g *Guard) RestingAt(now time.Time) func(title, source string) bool {
	return func(title, source string) bool {
		g.mu.Lock()
		defer g.mu.Unlock()
		h := g.replicas[replica{title, source}]
		return h != nil && now.Before(h.until)
	}
}
