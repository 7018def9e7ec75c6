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
	protocol.GatewayHeartbeat
	heard time.Time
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
	g.byID[beat.Gateway] = gateway{beat, time.Now()}
}

// publishing returns the gateways that want to publish an archive, in the order of their ids.
func (g *gateways) publishing() (beats []protocol.GatewayHeartbeat) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.forgetSilent()
	for _, id := range slices.Sorted(maps.Keys(g.byID)) {
		if len(g.byID[id].Publishes) > 0 {
			beats = append(beats, g.byID[id].GatewayHeartbeat)
		}
	}
	return beats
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
		if expiries[id] = g.byID[id].Certificates; g.byID[id].Fault != "" {
			found.add(warning, "Gateway %s has lately had to break off a response: %s.", id, g.byID[id].Fault)
		}
	}
	checkCertificates(found, "gateway", expiries, time.Now())
}
