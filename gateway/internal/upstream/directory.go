// Package upstream reads from agents. It speaks HTTP/1.1 on connections of its
// own, because net/http's client can neither hand a body to splice nor go on
// after a read has timed out, which is how a silent agent is noticed.
package upstream

import (
	"context"
	"net"
	"sync"
	"time"

	"example.com/vodplane/internal/clock"
)

// Dialer connects to an agent's host and port, with TLS if secure is set.
type Dialer func(ctx context.Context, address string, secure bool) (net.Conn, error)

// Directory is the agents by the ids of their sources. It is safe for concurrent use.
type Directory struct {
	dial   Dialer
	probes *probes

	mu       sync.RWMutex
	agents   map[string]*Agent
	checksum uint64
}

// NewDirectory returns an empty directory. Run must follow.
func NewDirectory(dial Dialer) *Directory {
	return &Directory{dial: dial, probes: newProbes(), agents: map[string]*Agent{}}
}

// Agent returns a source's agent, or nil.
func (d *Directory) Agent(source string) *Agent {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.agents[source]
}

// Checksum returns that of the last list, or zero if an entry has changed since.
func (d *Directory) Checksum() uint64 {
	d.mu.RLock()
	defer d.mu.RUnlock()
	return d.checksum
}

// Replace takes a controller's whole list of URLs.
func (d *Directory) Replace(urls map[string]string, checksum uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for source, agent := range d.agents {
		if _, listed := urls[source]; !listed {
			agent.retire()
			delete(d.agents, source)
		}
	}
	for source, url := range urls {
		d.set(source, url)
	}
	d.checksum = checksum
}

// Learn takes one URL, which may be newer than the last list.
func (d *Directory) Learn(source, url string) {
	if known := d.Agent(source); known != nil && known.url == url {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.set(source, url)
	d.checksum = 0
}

func (d *Directory) set(source, url string) {
	if old := d.agents[source]; old != nil && old.url == url {
		return
	} else if old != nil {
		old.retire()
	}
	d.agents[source] = newAgent(url, d.dial, d.probes)
}

// Run closes connections that have long been idle, and all of them when ctx ends.
func (d *Directory) Run(ctx context.Context) {
	for clock.Sleep(ctx, idleTime/2) {
		d.each(func(a *Agent) { a.closeIdle(time.Now().Add(-idleTime)) })
	}
	d.probes.stop()
	d.each((*Agent).retire)
}

func (d *Directory) each(f func(*Agent)) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	for _, agent := range d.agents {
		f(agent)
	}
}
