package uplink

import (
	"context"
	"time"

	"example.com/vodplane/internal/protocol"
	"example.com/vodplane/internal/rpc"
	"example.com/vodplane/internal/ticket"
)

// StreamEnder is a Source that serves viewers.
type StreamEnder interface {
	// EndStreams cuts streams off, and refuses their tickets from then on.
	EndStreams(ids ...ticket.StreamID)
}

// Heartbeat returns the source's load since a cursor, as controllers take it.
func (u *Uplink) Heartbeat(source Source, since uint64) (beat protocol.Heartbeat, cursor uint64) {
	// The lock makes the order of the numbers the order of the loads.
	u.mu.Lock()
	defer u.mu.Unlock()
	u.sequence++
	beat = protocol.Heartbeat{Identity: u.Identity(), Sequence: u.sequence, Key: u.keyring.Load().Newest()}
	beat.Load, cursor = source.Load(since)
	if fault := u.Fault(); fault != nil {
		beat.Leaving, beat.Fault = true, fault.Error()
	}
	return beat, cursor
}

// beat reports to one controller. Each has its own loop, so that one that is
// frozen delays no other.
func (u *Uplink) beat(ctx context.Context, source Source, controller string, kick <-chan struct{}) {
	pool := rpc.NewPool(u.client, u.Secrets.Token, controller)
	var since uint64
	send := func(ctx context.Context, limit time.Duration, leaving bool) {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		beat, cursor := u.Heartbeat(source, since)
		beat.Certificates = u.Secrets.Expiry()
		beat.Leaving = beat.Leaving || leaving
		pulse, err := rpc.Do[protocol.Pulse](ctx, pool, post(protocol.HeartbeatPath), beat)
		if err != nil {
			return // the session complains, if it matters
		}
		since = cursor
		u.answered.Store(&controller)
		if ender, ok := source.(StreamEnder); ok && len(pulse.End) > 0 {
			ender.EndStreams(pulse.End...)
		}
		u.takeKeys(pulse.Keys)
		if pulse.Leader {
			u.followLeader(controller)
		}
	}
	tick := time.NewTicker(protocol.HeartbeatInterval)
	defer tick.Stop()
	for {
		send(ctx, 2*protocol.HeartbeatInterval, false)
		select {
		case <-tick.C:
		case <-kick:
		case <-ctx.Done():
			if u.audited.Load() {
				send(context.WithoutCancel(ctx), protocol.HeartbeatInterval/2, true)
			}
			return
		}
	}
}

// kick sends the next heartbeats at once.
func (u *Uplink) kick() {
	for _, kick := range u.kicks {
		select {
		case kick <- struct{}{}:
		default:
		}
	}
}
