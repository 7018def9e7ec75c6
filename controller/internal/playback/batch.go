package playback

import (
	"fmt"
	"sync"
	"time"
)

// maxSends bounds the batches that are under way at once.
const maxSends = 2

// batcher sends each call at once while that is possible, and otherwise with
// all the others that have come meanwhile. So the busier it is, the less a call
// costs. It is safe for concurrent use.
type batcher[In, Out any] struct {
	// send answers calls in their order. The first was made at since.
	send func(calls []In, since time.Time) ([]Out, error)

	mu    sync.Mutex
	next  *batch[In, Out]
	sends int
}

type batch[In, Out any] struct {
	calls   []In
	since   time.Time
	done    chan struct{}
	answers []Out
	err     error
}

func (b *batcher[In, Out]) call(in In) (out Out, err error) {
	b.mu.Lock()
	if b.next == nil {
		b.next = &batch[In, Out]{since: time.Now(), done: make(chan struct{})}
		if b.sends < maxSends {
			b.sends++
			go b.drain()
		}
	}
	joined, place := b.next, len(b.next.calls)
	joined.calls = append(joined.calls, in)
	b.mu.Unlock()

	if <-joined.done; joined.err != nil {
		return out, joined.err
	}
	return joined.answers[place], nil
}

func (b *batcher[In, Out]) drain() {
	for next := b.take(); next != nil; next = b.take() {
		next.answers, next.err = b.send(next.calls, next.since)
		if next.err == nil && len(next.answers) != len(next.calls) {
			next.err = fmt.Errorf("%d calls got %d answers", len(next.calls), len(next.answers))
		}
		close(next.done)
	}
}

// take returns the batch that waits. Without one, its caller must stop sending.
func (b *batcher[In, Out]) take() (next *batch[In, Out]) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if next, b.next = b.next, nil; next == nil {
		b.sends--
	}
	return next
}
