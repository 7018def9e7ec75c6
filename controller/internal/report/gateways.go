package report

import (
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/wire/protocol"
)

// gatewaySilence is how long a gateway's last word counts. Gateways come and go, so one that is silent is no fault.
const gatewaySilence = 10 * time.Second

// gateways is what each gateway last said. None of it is in Raft.
type gateways struct {
	mu   sync.Mutex
	byID map[string]gateway
}

type gateway struct {
	fault  string
	expiry secrets.Expiry
	heard  time.Time
}

// NoteGateway enters a gateway's heartbeat.
func (r *Reporter) NoteGateway(beat protocol.GatewayHeartbeat) {
	g := &r.gateways
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.byID == nil {
		g.byID = map[string]gateway{}
	}
	g.forgetSilent()
	g.byID[beat.Gateway] = gateway{beat.Fault, beat.Certificates, time.Now()}
}

func (g *gateways) forgetSilent() {
	maps.DeleteFunc(g.byID, func(_ string, one gateway) bool { return time.Since(one.heard) > gatewaySilence })
}

func (g *gateways) check(found *findings) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.forgetSilent()
	expiries := map[string]secrets.Expiry{}
	for _, id := range slices.Sorted(maps.Keys(g.byID)) {
		if expiries[id] = g.byID[id].expiry; g.byID[id].fault != "" {
			found.add(warning, "Gateway %s has lately had to break off a response: %s.", id, g.byID[id].fault)
		}
	}
	checkCertificates(found, "gateway", expiries, time.Now())
}
