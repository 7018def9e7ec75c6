package upstream

import (
	"context"
	"io"
	"sync"
	"time"
)

// watch breaks a request off when its agent is frozen, or has been silent for too long.
// Only the time between begin and end counts, so a viewer who pauses is not held against the agent.
type watch struct {
	// ctx is the request's.
	ctx      context.Context
	cancel   context.CancelCauseFunc
	health   *health
	patience time.Duration

	mu sync.Mutex
	// since is when the present wait began, or zero. The timer is set once for many short waits.
	since time.Time
	timer *time.Timer
	set   bool
}

func newWatch(ctx context.Context, health *health, patience time.Duration) *watch {
	w := &watch{health: health, patience: patience}
	w.ctx, w.cancel = context.WithCancelCause(ctx)
	return w
}

func (w *watch) begin() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.since = time.Now(); !w.set {
		w.set, w.timer = true, time.AfterFunc(quietTime, w.look)
	}
}

// end returns the result of a wait, or the reason for which it was broken off.
func (w *watch) end(err error) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.since = (time.Time{}); err != nil && err != io.EOF && w.ctx.Err() != nil { //nolint:errorlint // a reader's own end
		return context.Cause(w.ctx)
	}
	return err
}

func (w *watch) look() {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch waited := time.Since(w.since); {
	case w.since.IsZero():
		w.set = false
	case waited < quietTime:
		w.timer.Reset(quietTime - waited)
	case w.health.frozen():
		w.cancel(ErrFrozen)
	case waited > w.patience:
		w.cancel(ErrSilent)
	default:
		w.timer.Reset(verdictInterval)
	}
}

func (w *watch) close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer.Stop()
	w.cancel(nil)
}
