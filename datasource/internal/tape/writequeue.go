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

func (b *writeQueue) change(change func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change()
	notify(b.wake)
}

func (b *writeQueue) add(w *write) {
	w.done = make(chan error, 1)
	b.change(func() { b.writes = append(b.writes, w) })
}

// awaitRoom returns once the whole of a write has room in the spool.
func (b *writeQueue) awaitRoom(ctx context.Context, w *write) error {
	b.mu.Lock()
	if w.stage == parked {
		w.stage, w.admitted = awaitingSpool, make(chan struct{})
		b.admit()
		notify(b.wake)
	}
	admitted := w.admitted
	b.mu.Unlock()
	select {
	case <-admitted:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// park lets others have the room that a write has not filled, while its origin sends nothing.
func (b *writeQueue) park(w *write, received units.Bytes) {
	b.change(func() {
		if w.stage == fetching {
			b.taken, w.held, w.stage = b.taken-w.held+received, received, parked
			b.admit()
		}
	})
}

func (b *writeQueue) markReady(w *write) {
	b.change(func() { w.stage, w.due = ready, time.Now().Add(b.batchTime) })
}

func (b *writeQueue) remove(w *write) {
	b.change(func() {
		b.taken -= w.held
		w.stage, b.writes = finished, slices.DeleteFunc(b.writes, func(other *write) bool { return other == w })
		b.admit()
	})
}

// admit gives room to the writes in turn, orders before repacks. A title that
// does not fit passes through alone, without waiting for those that are parked.
func (b *writeQueue) admit() {
	alone := !slices.ContainsFunc(b.writes, func(w *write) bool { return w.stage >= fetching })
	for _, ordered := range []bool{true, false} {
		for _, w := range b.writes {
			if w.stage != awaitingSpool || (w.task != nil) != ordered {
				continue
			}
			if !alone && b.taken-w.held+w.size > b.room {
				return
			}
			b.taken, w.held, w.stage, alone = b.taken-w.held+w.size, w.size, fetching, false
			close(w.admitted)
		}
	}
}

// finish ends a write that was in a batch.
func (b *writeQueue) finish(w *write, err error) {
	b.change(func() {
		if w.stage == ready {
			w.stage = finished
			w.done <- err
		}
	})
}

// retry puts a write in the next batch, which is due at once. It gives up after a few failures.
func (b *writeQueue) retry(w *write, failure error) {
	const maxFailures = 4
	var failures int
	b.change(func() {
		if w.due = (time.Time{}); failure != nil {
			w.failures++
		}
		failures = w.failures
	})
	if failures >= maxFailures {
		b.finish(w, failure)
	}
}

// next waits for a batch, and returns nil when ctx ends.
func (b *writeQueue) next(ctx context.Context) []*write {
	for ctx.Err() == nil {
		batch, wait := b.gather(time.Now())
		if wait <= 0 {
			return batch
		}
		select {
		case <-ctx.Done():
		case <-b.wake:
		case <-time.After(wait):
		}
	}
	return nil
}

// gather returns the writes that are ready, one for each replica, and how long they may still wait.
func (b *writeQueue) gather(now time.Time) (batch []*write, wait time.Duration) {
	b.mu.Lock()
	defer b.mu.Unlock()
	wait = time.Hour
	var size units.Bytes
	var stages [finished + 1]int
	seen := map[uint64]bool{}
	for _, w := range b.writes {
		if stages[w.stage]++; w.stage != ready || seen[w.generation] {
			continue
		}
		seen[w.generation], batch, size = true, append(batch, w), size+w.size
		if wait = min(wait, w.due.Sub(now)); w.urgent() {
			wait = 0
		}
	}
	if len(batch) > 0 && stages[awaitingSpool] > 0 && (stages[fetching] == 0 || size >= b.room/2) {
		wait = 0 // the spool is full, so the batch can grow no more
	}
	slices.SortStableFunc(batch, func(a, b *write) int { return cmp.Compare(a.rank, b.rank) })
	return batch, wait
}

// totals returns the number and size of the writes, and the spool that they take.
func (b *writeQueue) totals() (count int, size, taken units.Bytes) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, w := range b.writes {
		size += w.size
	}
	return len(b.writes), size, b.taken
}
