package uplink

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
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

// heartbeatLoop controls one call of beat.
type heartbeatLoop struct {
	kick chan struct{}
	stop context.CancelCauseFunc
}

// errForgotten ends the heartbeats to a URL that is no longer a member's. It
// gets no goodbye, which would take the source down if it reached the leader.
var errForgotten = errors.New("no longer a member")

// beatAll keeps the heartbeats and the session's pool in step with the roster, until ctx ends.
func (u *Uplink) beatAll(ctx context.Context, source Source) {
	var running sync.WaitGroup
	defer running.Wait()
	for {
		urls := u.roster.urls()
		u.pool.Replace(urls)
		u.mu.Lock()
		for url, loop := range u.loops {
			if !slices.Contains(urls, url) {
				loop.stop(errForgotten)
				delete(u.loops, url)
			}
		}
		for _, url := range urls {
			if _, ok := u.loops[url]; !ok {
				beating, stop := context.WithCancelCause(ctx)
				kick := make(chan struct{}, 1)
				u.loops[url] = heartbeatLoop{kick, stop}
				running.Go(func() { u.beat(beating, source, url, kick) })
			}
		}
		u.mu.Unlock()
		if u.audited.Load() { // until then, this may not be the source's folder
			if err := u.roster.save(u.DataDir); err != nil {
				u.Logger.Warn("cannot save the list of controllers, so the next start needs one of --controllers", "error", err)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-u.roster.changed:
		}
	}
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
		beat.Leaving = beat.Leaving || leaving
		beat.Direct, beat.Certificates = u.roster.direct(), u.Secrets.Expiry()
		pulse, err := rpc.Do[protocol.HeartbeatResponse](ctx, pool, post(protocol.HeartbeatPath), beat)
		if err != nil {
			return // the session complains, if it matters
		}
		since = cursor
		u.roster.note(controller, pulse)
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
		if u.roster.redundant(controller) {
			_, since = source.Load(since) // the controller hears of it by the other way
		} else {
			send(ctx, 2*protocol.HeartbeatInterval, false)
		}
		select {
		case <-tick.C:
		case <-kick:
		case <-ctx.Done():
			if u.audited.Load() && !errors.Is(context.Cause(ctx), errForgotten) {
				send(context.WithoutCancel(ctx), protocol.HeartbeatInterval/2, true)
			}
			return
		}
	}
}

// kick sends the next heartbeats at once.
func (u *Uplink) kick() {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, loop := range u.loops {
		select {
		case loop.kick <- struct{}{}:
		default:
		}
	}
}
