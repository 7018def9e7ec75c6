package controlplane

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

// StreamReleaser is a Source whose streams a gateway may take elsewhere.
type StreamReleaser interface {
	// Release frees what streams take that have gone on at another source.
	Release(ids ...ticket.StreamID)
}

// Heartbeat returns the source's load since a cursor, as controllers take it.
func (cp *Client) Heartbeat(source Source, since uint64) (beat protocol.Heartbeat, cursor uint64) {
	// The lock makes the order of the numbers the order of the loads.
	cp.mu.Lock()
	defer cp.mu.Unlock()
	cp.sequence++
	beat = protocol.Heartbeat{Identity: cp.Identity(), Sequence: cp.sequence, Key: cp.keyring.Load().Newest()}
	beat.Load, cursor = source.Load(since)
	if fault := cp.Fault(); fault != nil {
		beat.Leaving, beat.Fault = true, fault.Error()
	}
	return beat, cursor
}

// heartbeatLoop controls one call of beat.
type heartbeatLoop struct {
	heartbeatNow chan struct{}
	stop         context.CancelCauseFunc
}

// errForgotten ends the heartbeats to a URL that is no longer a member's. It
// gets no goodbye, which would take the source down if it reached the leader.
var errForgotten = errors.New("no longer a member")

// runHeartbeats keeps the heartbeats and the session's pool in step with the controllerSet, until ctx ends.
func (cp *Client) runHeartbeats(ctx context.Context, source Source) {
	var running sync.WaitGroup
	defer running.Wait()
	for {
		urls := cp.controllerSet.URLs()
		cp.pool.Replace(urls)
		cp.mu.Lock()
		for url, loop := range cp.loops {
			if !slices.Contains(urls, url) {
				loop.stop(errForgotten)
				delete(cp.loops, url)
			}
		}
		for _, url := range urls {
			if _, ok := cp.loops[url]; !ok {
				beating, stop := context.WithCancelCause(ctx)
				heartbeatNow := make(chan struct{}, 1)
				cp.loops[url] = heartbeatLoop{heartbeatNow, stop}
				running.Go(func() { cp.beat(beating, source, url, heartbeatNow) })
			}
		}
		cp.mu.Unlock()
		if cp.audited.Load() { // until then, this may not be the source's folder
			if err := saveControllerSet(cp.DataDir, cp.controllerSet); err != nil {
				cp.Logger.Warn("cannot save the list of controllers, so the next start needs one of --controllers", "error", err)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-cp.controllerSet.Changed():
		}
	}
}

// beat reports to one controller. Each has its own loop, so that one that is
// frozen delays no other.
func (cp *Client) beat(ctx context.Context, source Source, controller string, heartbeatNow <-chan struct{}) {
	pool := rpc.NewPool(cp.client, cp.Secrets.Token, controller)
	var since uint64
	send := func(ctx context.Context, limit time.Duration, leaving bool) {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		beat, cursor := cp.Heartbeat(source, since)
		beat.Leaving = beat.Leaving || leaving
		beat.Direct, beat.Certificates = cp.controllerSet.Direct(), cp.Secrets.Expiry()
		response, err := rpc.Do[protocol.HeartbeatResponse](ctx, pool, post(protocol.HeartbeatPath), beat)
		if err != nil {
			return // the session complains, if it matters
		}
		since = cursor
		cp.controllerSet.Note(controller, response.Membership)
		if ender, ok := source.(StreamEnder); ok && len(response.End) > 0 {
			ender.EndStreams(response.End...)
		}
		if releaser, ok := source.(StreamReleaser); ok && len(response.Release) > 0 {
			releaser.Release(response.Release...)
		}
		cp.takeKeys(response.Keys)
		cp.home.take(controller, response.Home)
		if response.Leader {
			cp.followLeader(controller)
		}
	}
	tick := time.NewTicker(protocol.HeartbeatInterval)
	defer tick.Stop()
	for {
		if cp.controllerSet.Redundant(controller) {
			_, since = source.Load(since) // the controller hears of it by the other way
		} else {
			send(ctx, 2*protocol.HeartbeatInterval, false)
		}
		select {
		case <-tick.C:
		case <-heartbeatNow:
		case <-ctx.Done():
			if cp.audited.Load() && !errors.Is(context.Cause(ctx), errForgotten) {
				send(context.WithoutCancel(ctx), protocol.HeartbeatInterval/2, true)
			}
			return
		}
	}
}

// heartbeatNow sends the next heartbeats at once.
func (cp *Client) heartbeatNow() {
	cp.mu.Lock()
	defer cp.mu.Unlock()
	for _, loop := range cp.loops {
		select {
		case loop.heartbeatNow <- struct{}{}:
		default:
		}
	}
}
