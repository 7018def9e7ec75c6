package controllers

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vodplane/internal/wire/protocol"
)

// outdatedTime is how much older than the latest a controller's word may be, and still count.
const outdatedTime = 5 * protocol.HeartbeatInterval

// Publication is the controllers' word on an archive that this gateway is to publish.
type Publication struct {
	protocol.Publication
	// SignedPlay is set if every controller limits playing to tokens and signed links.
	SignedPlay bool
}

// publications joins what the controllers say. While none answers, their last words stand.
// The zero value is ready, and safe for concurrent use.
type publications struct {
	mu     sync.Mutex
	words  map[string]word // by controller
	joined atomic.Pointer[map[string]Publication]
}

type word struct {
	archives   map[string]protocol.Publication
	signedPlay bool
	heard      time.Time
}

func (p *publications) note(archives []string, response protocol.GatewayHeartbeatResponse) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.words == nil {
		p.words = map[string]word{}
	}
	maps.DeleteFunc(p.words, func(_ string, w word) bool { return time.Since(w.heard) > outdatedTime })
	p.words[response.Controller] = word{response.Publications, response.SignedPlay, time.Now()}
	joined := make(map[string]Publication, len(archives))
	for _, archive := range archives {
		joined[archive] = p.join(archive)
	}
	p.joined.Store(&joined)
}

// join takes a ticket from any controller, since one that has just started may not yet know the
// archive. But one that lacks signed play counts for all, because its /play is open to anyone.
func (p *publications) join(archive string) Publication {
	all := Publication{SignedPlay: true}
	for _, controller := range slices.Sorted(maps.Keys(p.words)) {
		w := p.words[controller]
		one, answered := w.archives[archive]
		if !answered {
			return Publication{Publication: protocol.Publication{Refusal: "controller " + controller + " is of an earlier release, and must be upgraded"}}
		}
		if all.SignedPlay = all.SignedPlay && w.signedPlay; all.Ticket == "" {
			all.Publication = one
		}
	}
	return all
}

// revoke is for a gateway whose own token the controllers refuse.
func (p *publications) revoke() { p.joined.Store(nil) }

func (p *publications) of(archive string) Publication {
	if joined := p.joined.Load(); joined != nil {
		return (*joined)[archive]
	}
	return Publication{Publication: protocol.Publication{Refusal: "no controller has accepted this gateway"}}
}

// Publication returns the ticket for one of Config.Publishes, or else why it may not be published.
func (c *Client) Publication(archive string) Publication { return c.publications.of(archive) }
