package endpoint

import (
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// connections tracks a server's connections, for its shutdown.
type connections struct {
	mu sync.Mutex
	// unused have sent no request. Browsers and Go clients open such spares, and each would hold up a shutdown for seconds.
	unused    map[net.Conn]struct{}
	anyUnused atomic.Bool
	// active have a request open. They are tracked only if the server drains.
	active map[net.Conn]struct{}
	drains bool
}

func newConnections(drains bool) *connections {
	return &connections{unused: map[net.Conn]struct{}{}, active: map[net.Conn]struct{}{}, drains: drains}
}

func (c *connections) track(conn net.Conn, state http.ConnState) {
	// This runs twice for each request, so it avoids the lock where it can.
	if !c.drains && (state == http.StateIdle || state == http.StateActive && !c.anyUnused.Load()) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	switch state {
	case http.StateNew:
		c.unused[conn] = struct{}{}
	case http.StateActive:
		if delete(c.unused, conn); c.drains {
			c.active[conn] = struct{}{}
		}
	default:
		delete(c.unused, conn)
		delete(c.active, conn)
	}
	c.anyUnused.Store(len(c.unused) > 0)
}

// awaitIdle returns once no request is open, or after a time.
func (c *connections) awaitIdle(limit time.Duration) {
	for giveUp := time.Now().Add(limit); !c.idle() && time.Now().Before(giveUp); {
		time.Sleep(10 * time.Millisecond)
	}
}

func (c *connections) idle() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.active) == 0
}

// closeUnused leaves each a moment for a request that is on its way.
func (c *connections) closeUnused() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for conn := range c.unused {
		_ = conn.SetReadDeadline(time.Now().Add(200 * time.Millisecond)) // it may be closed already
	}
}
