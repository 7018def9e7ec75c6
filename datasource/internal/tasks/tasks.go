// Package tasks converges on a source's orders: it runs one goroutine for each
// order that stands, and stops those whose orders are withdrawn.
package tasks

import (
	"context"
	"log/slog"
	"reflect"
	"sync"

	"example.com/vodplane/internal/wire/protocol"
)

// Task is one order being carried out. Its origins and priority may change meanwhile.
type Task struct {
	mu      sync.Mutex
	order   protocol.Order
	changed chan struct{}

	cancel context.CancelFunc
	done   chan struct{}
}

// Order returns the order as it stands, and a channel that is closed when it changes.
func (t *Task) Order() (protocol.Order, <-chan struct{}) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.order, t.changed
}

func (t *Task) update(order protocol.Order) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !reflect.DeepEqual(order, t.order) {
		close(t.changed)
		t.order, t.changed = order, make(chan struct{})
	}
}

// Do carries out an order and returns its outcome, of which the title and
// generation are filled in afterwards. If ctx ends, the outcome is dropped.
type Do func(ctx context.Context, task *Task) protocol.Outcome

// Unknown stands in for an order that a newer controller gave. It waits until the order is withdrawn.
func Unknown(ctx context.Context, order protocol.Order, logger *slog.Logger) protocol.Outcome {
	logger.Error("an order is unknown: upgrade this agent", "op", order.Op)
	<-ctx.Done()
	return protocol.Outcome{}
}

// Runner is safe for concurrent use.
type Runner struct {
	do     Do
	report func(protocol.Outcome)

	mu      sync.Mutex
	tasks   map[uint64]*Task // by generation: a replica has one order at a time
	running sync.WaitGroup
}

// NewRunner returns a runner with no orders.
func NewRunner(do Do, report func(protocol.Outcome)) *Runner {
	return &Runner{do: do, report: report, tasks: map[uint64]*Task{}}
}

// Follow replaces the orders. A replica's new task starts once its old one has stopped.
func (r *Runner) Follow(orders []protocol.Order) {
	r.mu.Lock()
	defer r.mu.Unlock()
	standing := make(map[uint64]bool, len(orders))
	for _, order := range orders {
		standing[order.Generation] = true
		old := r.tasks[order.Generation]
		if old != nil && old.cancel != nil && old.order.Op == order.Op && old.order.Issued.Equal(order.Issued) {
			old.update(order)
		} else {
			r.tasks[order.Generation] = r.start(order, old)
		}
	}
	for generation, task := range r.tasks {
		if !standing[generation] {
			task.withdraw()
			if task.finished() {
				delete(r.tasks, generation)
			}
		}
	}
}

func (t *Task) withdraw() {
	if t.cancel != nil {
		t.cancel()
		t.cancel = nil
	}
}

func (t *Task) finished() bool {
	select {
	case <-t.done:
		return true
	default:
		return false
	}
}

func (r *Runner) start(order protocol.Order, before *Task) *Task {
	ctx, cancel := context.WithCancel(context.Background())
	task := &Task{order: order, changed: make(chan struct{}), cancel: cancel, done: make(chan struct{})}
	if before != nil {
		before.withdraw()
	}
	r.running.Go(func() {
		defer close(task.done)
		if before != nil {
			<-before.done
		}
		if outcome := r.do(ctx, task); ctx.Err() == nil {
			outcome.Title, outcome.Generation = order.Title, order.Generation
			r.report(outcome)
		}
	})
	return task
}

// Repeat has the orders that were carried out, but still stand at the next
// Follow, carried out again. A restored backup may have undone their outcomes.
func (r *Runner) Repeat() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, task := range r.tasks {
		if task.finished() {
			task.withdraw()
		}
	}
}

// Busy reports whether an order of some kind is being carried out.
func (r *Runner) Busy(op protocol.Op) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, task := range r.tasks {
		if task.order.Op == op && !task.finished() {
			return true
		}
	}
	return false
}

// Close stops every task, and waits for them.
func (r *Runner) Close() {
	r.Follow(nil)
	r.running.Wait()
}
