package ladder

import (
	"context"
	"maps"
	"sync"
	"time"

	"example.com/vodplane/internal/storage/manifest"
)

const (
	// keepTime is how long an index outlasts the last request for its version.
	keepTime = 5 * time.Minute
	// readTime bounds one reading, and is also how long a failure is remembered.
	readTime = 30 * time.Second
)

// Cache keeps the indexes of the versions that are being watched. The zero value is ready, and safe for concurrent use.
type Cache struct {
	mu      sync.Mutex
	entries map[manifest.Digest]*entry
	swept   time.Time
}

type entry struct {
	began, used time.Time
	read        chan struct{} // closed once index is set, or has failed
	index       *Index
}

func (e *entry) done() bool {
	select {
	case <-e.read:
		return true
	default:
		return false
	}
}

// Get returns a version's index, or nil if that cannot be had within wait. One call of read serves all who ask, and goes on without them.
func (c *Cache) Get(version manifest.Digest, wait time.Duration, read func(context.Context) *Index) *Index {
	e := c.entry(version, read)
	if e.done() {
		return e.index
	}
	select {
	case <-e.read:
		return e.index
	case <-time.After(wait):
		return nil
	}
}

func (c *Cache) entry(version manifest.Digest, read func(context.Context) *Index) *entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	e := c.entries[version]
	if e == nil || e.done() && e.index == nil && now.Sub(e.began) > readTime {
		e = &entry{began: now, read: make(chan struct{})}
		c.put(version, e, now)
		go func() {
			ctx, cancel := context.WithTimeout(context.Background(), readTime)
			defer cancel()
			e.index = read(ctx)
			close(e.read)
		}()
	}
	e.used = now
	return e
}

func (c *Cache) put(version manifest.Digest, e *entry, now time.Time) {
	if c.entries == nil {
		c.entries = map[manifest.Digest]*entry{}
	}
	if now.Sub(c.swept) > keepTime {
		maps.DeleteFunc(c.entries, func(_ manifest.Digest, old *entry) bool { return now.Sub(old.used) > keepTime })
		c.swept = now
	}
	c.entries[version] = e
}
