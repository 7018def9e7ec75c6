// Package freshness remembers what an archive last said of each file, and asks
// again once that is too old. An archive's agent and a gateway each keep such a cache.
package freshness

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	// Files that are missing have room of their own, so that made-up paths push no real one out.
	maxFound, maxMissing = 100_000, 5_000
	// maxOpen bounds the open questions about files that have not been found, which pile up while an archive hangs.
	maxOpen = 2_000
	// askTime bounds one question, and retryPause is the time from one that failed to the next.
	askTime, retryPause = 15 * time.Second, time.Second
)

var errBusy = errors.New("too many questions are waiting for the archive")

// Answer is what is known of a file.
type Answer[V any] struct {
	Found bool
	Value V
	// Until is when the question must be asked again.
	Until time.Time
	// Stale is set for an old answer, which stands because there is no new one.
	Stale bool
}

// Ask gets a new answer. last is the one before, or zero.
type Ask[V any] func(ctx context.Context, last Answer[V]) (Answer[V], error)

// Cache is safe for concurrent use.
type Cache[K comparable, V any] struct {
	patience time.Duration

	mu             sync.Mutex
	found, missing *simplelru.LRU[K, *Answer[V]]
	questions      map[K]*question[V]
}

// question is shared by all who want one file meanwhile. Its result is set before done is closed.
type question[V any] struct {
	asked  time.Time
	done   chan struct{}
	answer Answer[V]
	err    error
}

// New returns an empty cache. Once a question has been open for as long as patience, the last answer stands.
func New[K comparable, V any](patience time.Duration) *Cache[K, V] {
	c := &Cache[K, V]{patience: patience, questions: map[K]*question[V]{}}
	// Only a size below one is an error.
	c.found, _ = simplelru.NewLRU[K, *Answer[V]](maxFound, nil)
	c.missing, _ = simplelru.NewLRU[K, *Answer[V]](maxMissing, nil)
	return c
}

// Get returns an answer that is fresh, or else the last one if ask fails or is slow. Otherwise it returns an error.
func (c *Cache[K, V]) Get(ctx context.Context, key K, ask Ask[V]) (Answer[V], error) {
	c.mu.Lock()
	last, known := c.last(key)
	if known && time.Now().Before(last.Until) {
		c.mu.Unlock()
		return last, nil
	}
	q := c.questions[key]
	if q == nil && !last.Found && len(c.questions) >= maxOpen {
		c.mu.Unlock()
		return Answer[V]{}, errBusy
	} else if q == nil {
		q = &question[V]{asked: time.Now(), done: make(chan struct{})}
		c.questions[key] = q
		go c.settle(context.WithoutCancel(ctx), key, q, ask, last)
	}
	c.mu.Unlock()
	var slow <-chan time.Time
	if known {
		slow = time.After(time.Until(q.asked.Add(c.patience)))
	}
	select {
	case <-q.done:
		return q.answer, q.err
	case <-slow:
		last.Stale = true
		return last, nil
	case <-ctx.Done():
		return Answer[V]{}, ctx.Err()
	}
}

// Expire has the next Get ask again, for a file that has proved to be other than its answer says.
func (c *Cache[K, V]) Expire(key K) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if answer, ok := c.found.Peek(key); ok {
		answer.Until = time.Time{}
	}
}

func (c *Cache[K, V]) last(key K) (Answer[V], bool) {
	if answer, ok := c.found.Get(key); ok {
		return *answer, true
	} else if answer, ok := c.missing.Get(key); ok {
		return *answer, true
	}
	return Answer[V]{}, false
}

func (c *Cache[K, V]) settle(ctx context.Context, key K, q *question[V], ask Ask[V], last Answer[V]) {
	ctx, cancel := context.WithTimeout(ctx, askTime)
	defer cancel()
	answer, err := ask(ctx, last)
	c.mu.Lock()
	defer c.mu.Unlock()
	defer close(q.done)
	delete(c.questions, key)
	if err != nil {
		var known bool
		if answer, known = c.last(key); !known {
			q.err = err
			return
		}
		answer.Stale = true
	}
	if answer.Stale {
		answer.Until = time.Now().Add(retryPause)
	}
	if q.answer = answer; answer.Found {
		c.missing.Remove(key)
		c.found.Add(key, &answer)
	} else {
		c.found.Remove(key)
		c.missing.Add(key, &answer)
	}
}
