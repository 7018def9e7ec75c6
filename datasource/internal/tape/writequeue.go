package tape

import (
	"cmp"
	"context"
	"os"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

// write is a title that is to go on more cartridges: for an order, or in place
// of its copies on those that are being repacked.
type write struct {
	generation uint64
	size       units.Bytes
	// task is nil in a repack, which has planned the title's cartridges and its rank on them.
	task    *tasks.Task
	planned []string
	rank    int

	// These are set before it is ready, and not changed after.
	header    tapelib.Header
	footprint units.Bytes
	content   *os.File

	// These belong to the writeQueue's lock.
	admitted chan struct{} // closed when it has room in the spool
	stage    stage
	held     units.Bytes // the spool that it takes
	due      time.Time
	failures int
	done     chan error
}

type stage int

const (
	parked stage = iota // it waits for an origin, and holds only what it has received
	awaitingSpool
	fetching
	ready
	finished
)

func (w *write) order() (order protocol.Order) {
	if w.task != nil {
		order, _ = w.task.Order()
	}
	return order
}

func (w *write) urgent() bool { return w.order().Priority == protocol.Urgent }

func (w *write) discard() {
	if w.content != nil {
		_ = w.content.Close() // it has no name, and is needed no more
	}
}

// writeQueue is the writes in hand. It shares out their half of the spool, and
// says when a batch is due. It is safe for concurrent use.
type writeQueue struct {
	room      units.Bytes
	batchTime time.Duration
	wake      chan struct{}

	mu     sync.Mutex
	writes []*write // oldest first
	taken  units.Bytes
}

func newWriteQueue(room units.Bytes, batchTime time.Duration) *writeQueue {
	return &writeQueue{room: room, batchTime: batchTime, wake: make(chan struct{}, 1)}
}

func (q *writeQueue) change(change func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	change()
	notify(q.wake)
}

func (q *writeQueue) add(w *write) {
	w.done = make(chan error, 1)
	q.change(func() { q.writes = append(q.writes, w) })
}

// awaitRoom returns once the whole of a write has room in the spool.
func (q *writeQueue) awaitRoom(ctx context.Context, w *write) error {
	q.mu.Lock()
	if w.stage == parked {
		w.stage, w.admitted = awaitingSpool, make(chan struct{})
		q.admit()
		notify(q.wake)
	}
	admitted := w.admitted
	q.mu.Unlock()
	select {
	case <-admitted:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// park lets others have the room that a write has not filled, while its origin sends nothing.
func (q *writeQueue) park(w *write, received units.Bytes) {
	q.change(func() {
		if w.stage == fetching {
			q.taken, w.held, w.stage = q.taken-w.held+received, received, parked
			q.admit()
		}
	})
}

func (q *writeQueue) markReady(w *write) {
	q.change(func() { w.stage, w.due = ready, time.Now().Add(q.batchTime) })
}

func (q *writeQueue) remove(w *write) {
	q.change(func() {
		q.taken -= w.held
		w.stage, q.writes = finished, slices.DeleteFunc(q.writes, func(other *write) bool { return other == w })
		q.admit()
	})
}

// admit gives room to the writes in turn, orders before repacks. A title that
// does not fit passes through alone, without waiting for those that are parked.
func (q *writeQueue) admit() {
	alone := !slices.ContainsFunc(q.writes, func(w *write) bool { return w.stage >= fetching })
	for _, ordered := range []bool{true, false} {
		for _, w := range q.writes {
			if w.stage != awaitingSpool || (w.task != nil) != ordered {
				continue
			}
			if !alone && q.taken-w.held+w.size > q.room {
				return
			}
			q.taken, w.held, w.stage, alone = q.taken-w.held+w.size, w.size, fetching, false
			close(w.admitted)
		}
	}
}

// finish ends a write that was in a batch.
func (q *writeQueue) finish(w *write, err error) {
	q.change(func() {
		if w.stage == ready {
			w.stage = finished
			w.done <- err
		}
	})
}

// retry puts a write in the next batch, which is due at once. It gives up after a few failures.
func (q *writeQueue) retry(w *write, failure error) {
	const maxFailures = 4
	var failures int
	q.change(func() {
		if w.due = (time.Time{}); failure != nil {
			w.failures++
		}
		failures = w.failures
	})
	if failures >= maxFailures {
		q.finish(w, failure)
	}
}

// next waits for a batch, and returns nil when ctx ends.
func (q *writeQueue) next(ctx context.Context) []*write {
	for ctx.Err() == nil {
		batch, wait := q.gather(time.Now())
		if wait <= 0 {
			return batch
		}
		select {
		case <-ctx.Done():
		case <-q.wake:
		case <-time.After(wait):
		}
	}
	return nil
}

// gather returns the writes that are ready, one for each replica, and how long they may still wait.
func (q *writeQueue) gather(now time.Time) (batch []*write, wait time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	wait = time.Hour
	var size units.Bytes
	var stages [finished + 1]int
	seen := map[uint64]bool{}
	for _, w := range q.writes {
		if stages[w.stage]++; w.stage != ready || seen[w.generation] {
			continue
		}
		seen[w.generation], batch, size = true, append(batch, w), size+w.size
		if wait = min(wait, w.due.Sub(now)); w.urgent() {
			wait = 0
		}
	}
	if len(batch) > 0 && stages[awaitingSpool] > 0 && (stages[fetching] == 0 || size >= q.room/2) {
		wait = 0 // the spool is full, so the batch can grow no more
	}
	slices.SortStableFunc(batch, func(a, b *write) int { return cmp.Compare(a.rank, b.rank) })
	return batch, wait
}

// totals returns the number and size of the writes, and the spool that they take.
func (q *writeQueue) totals() (count int, size, taken units.Bytes) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, w := range q.writes {
		size += w.size
	}
	return len(q.writes), size, q.taken
}
