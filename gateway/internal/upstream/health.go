package upstream

import (
	"context"
	"errors"
	"sync"
	"time"
)

// Silence alone says little, since an agent paces its streams. So a response that
// has waited quietTime has the agent probed, and only one that leaves the probe
// unanswered for probeTime is frozen. A viewer who pauses causes no waiting here at all.
const (
	// quietTime is more than the half second between the bursts of a paced stream.
	quietTime = 700 * time.Millisecond
	probeTime = 2 * time.Second
	// verdictInterval is how often a waiting response looks for the probe's result.
	verdictInterval = 100 * time.Millisecond
	// probeInterval is the least pause between probes of an agent that answers.
	probeInterval = 500 * time.Millisecond
	// forgetTime is how long a frozen agent is probed after anyone last asked about it.
	forgetTime = time.Minute
)

// Failures of an agent that keeps its connections open.
var (
	ErrFrozen = errors.New("the agent does not answer")
	ErrSilent = errors.New("the agent answers, but sends nothing")
)

// probes runs the probes of all agents, so that they can be stopped.
type probes struct {
	ctx     context.Context
	cancel  context.CancelFunc
	mu      sync.Mutex
	running sync.WaitGroup
}

func newProbes() *probes {
	p := &probes{}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	return p
}

func (p *probes) start(f func(context.Context)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ctx.Err() == nil {
		p.running.Go(func() { f(p.ctx) })
	}
}

func (p *probes) stop() {
	p.mu.Lock()
	p.cancel()
	p.mu.Unlock()
	p.running.Wait()
}

// health shares one probe among all the responses that wait for an agent.
type health struct {
	probes *probes
	probe  func(context.Context) (frozen bool)

	mu              sync.Mutex
	probing, failed bool
	asked, answered time.Time
}

// knownFrozen reports whether the last probe failed. Probes go on until one does not.
func (h *health) knownFrozen() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.failed {
		h.asked = time.Now()
	}
	return h.failed
}

// frozen is knownFrozen, and also starts a probe if one is due. It does not wait.
func (h *health) frozen() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.asked = time.Now(); !h.probing && h.asked.Sub(h.answered) > probeInterval {
		h.probing = true
		h.probes.start(func(ctx context.Context) {
			for again := true; again; {
				again = h.note(h.probe(ctx) && ctx.Err() == nil)
			}
		})
	}
	return h.failed
}

func (h *health) note(frozen bool) (again bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.failed = frozen && time.Since(h.asked) < forgetTime
	h.probing, h.answered = h.failed, time.Now()
	return h.probing
}
