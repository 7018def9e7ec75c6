package objectarchive

import (
	"context"
	"sync"
)

// claims lets one goroutine at a time write, erase or set aside a generation. Otherwise the
// erasure of what one attempt at a copy left could delete the files of the next. The zero value is ready.
type claims struct {
	mu   sync.Mutex
	held map[uint64]chan struct{} // each is closed on release
}

// try takes a generation that is free. For any other, release is nil and busy is closed once that may have changed.
func (c *claims) try(generation uint64) (release func(), busy <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if busy = c.held[generation]; busy != nil {
		return nil, busy
	}
	if c.held == nil {
		c.held = map[uint64]chan struct{}{}
	}
	c.held[generation] = make(chan struct{})
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		close(c.held[generation])
		delete(c.held, generation)
	}, nil
}

// take waits for a generation.
func (c *claims) take(ctx context.Context, generation uint64) (release func(), err error) {
	for {
		release, busy := c.try(generation)
		if release != nil {
			return release, nil
		}
		select {
		case <-busy:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
