// Package upstream reads from agents, and tells one that is frozen or silent from one that is pacing.
package upstream

import (
	"context"
	"net/http"
	"sync"
)

// Directory is the agents by the ids of their sources. It is safe for concurrent use.
type Directory struct {
	client *http.Client
	probes *probes

	mu       sync.RWMutex
	agents   map[string]*Agent
	checksum uint64
}

// NewDirectory returns an empty directory. Run must follow.
func NewDirectory(client *http.Client) *Directory {
	return &Directory{client: client, probes: newProbes(), agents: map[string]*Agent{}}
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
	for source := range d.agents {
		if _, listed := urls[source]; !listed {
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
	if old := d.agents[source]; old == nil || old.url != url {
		d.agents[source] = newAgent(url, d.client.Transport, d.probes)
	}
}

// Run waits until ctx ends. Then it stops the probes, and closes the connections that are idle.
func (d *Directory) Run(ctx context.Context) {
	<-ctx.Done()
	d.probes.stop()
	d.client.CloseIdleConnections()
}
