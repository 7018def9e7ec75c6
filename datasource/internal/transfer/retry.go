package transfer

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/internal/protocol"
)

// errSuperseded ends an attempt whose order has changed under it.
var errSuperseded = errors.New("the order has changed")

// Attempt fetches from one origin. It returns done when there is nothing more
// to try, whether it succeeded or failed for good.
type Attempt func(ctx context.Context, order protocol.Order, origin protocol.Origin) (done bool, err error)

// TryOrigins calls attempt on each of a task's origins in turn, round and
// round, until it is done or ctx ends. It breaks an attempt off when the
// order's priority changes, its origin goes, or a disk can stand in for a tape.
func TryOrigins(ctx context.Context, task *tasks.Task, attempt Attempt) error {
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, 5*time.Second) {
		order, changed := task.Order()
		for _, origin := range order.Origins {
			attemptCtx, cancel := context.WithCancelCause(ctx)
			go watch(attemptCtx, cancel, task, order.Priority, origin)
			done, err := attempt(attemptCtx, order, origin)
			superseded := errors.Is(context.Cause(attemptCtx), errSuperseded)
			if cancel(nil); done {
				return err
			}
			if superseded {
				break
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-changed:
		case <-time.After(pause):
		}
	}
}

func watch(ctx context.Context, cancel context.CancelCauseFunc, task *tasks.Task, priority protocol.Priority, origin protocol.Origin) {
	first, changed := task.Order()
	for order := first; ; order, changed = task.Order() {
		newDisk := origin.Tape && slices.ContainsFunc(order.Origins, func(o protocol.Origin) bool { return !o.Tape && !slices.Contains(first.Origins, o) })
		if order.Priority != priority || !slices.Contains(order.Origins, origin) || newDisk {
			cancel(errSuperseded)
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		}
	}
}
