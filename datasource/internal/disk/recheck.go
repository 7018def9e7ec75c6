package disk

import (
	"context"
	"io"
	"time"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// The pause between the checks of a replica that is set aside doubles from
	// firstRecheck. An unreadable one often comes back, and a corrupt one hardly ever.
	firstRecheck      = time.Second
	unreadableRecheck = 15 * time.Second
	corruptRecheck    = 6 * time.Hour
	// recheckRest times a failed check's length is the least pause after it, which spares a disk that is wearing out.
	recheckRest = 10
	// maxRechecks run at once, so that one large replica does not keep the others waiting.
	maxRechecks = 4
)

// suspect has a replica checked now. It is served meanwhile.
func (s *Source) suspect(generation uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.startChecks(generation, 0)
}

// startChecks has a replica checked after a pause, and then until it is whole or erased. The caller holds mu.
func (s *Source) startChecks(generation uint64, pause time.Duration) {
	if !s.checking[generation] && s.life.Err() == nil {
		s.checking[generation] = true
		s.checkers.Go(func() { s.keepChecking(s.life, generation, pause) })
	}
}

func (s *Source) keepChecking(ctx context.Context, generation uint64, pause time.Duration) {
	for reportedLost := false; clock.Sleep(ctx, pause) && s.rechecks.Acquire(ctx, 1) == nil; {
		began := time.Now()
		concluded := s.check(ctx, generation, s.neededPace(ctx))
		s.rechecks.Release(1)

		s.mu.Lock()
		r, listed := s.store.Get(generation)
		if !listed || concluded && !r.SetAside() {
			delete(s.checking, generation)
			s.mu.Unlock()
			return
		}
		if outcome, due := s.faultOf(r); concluded && due && outcome.Result == protocol.Lost && !reportedLost {
			s.ControlPlane.Report(outcome)
			reportedLost = true
		}
		s.mu.Unlock()

		longest := unreadableRecheck
		if r.Corrupt {
			longest = corruptRecheck
		}
		pause = max(firstRecheck, min(2*pause, longest), recheckRest*time.Since(began))
		if !concluded {
			pause = firstRecheck
		}
	}
}

func (s *Source) neededPace(ctx context.Context) func(io.Reader) io.Reader {
	return func(r io.Reader) io.Reader { return pace.Reader(ctx, r, s.inbound(protocol.Needed)) }
}

// check hashes a replica and records the result. It reports false if it learnt
// nothing of the replica, as when the whole disk has failed.
func (s *Source) check(ctx context.Context, generation uint64, throttle func(io.Reader) io.Reader) (concluded bool) {
	replica, listed := s.store.Get(generation)
	if !listed {
		return true
	}
	if ctx.Err() != nil || s.store.Fault() != nil {
		return false
	}
	err := s.store.Hash(replica, func(r io.Reader) io.Reader { return pace.Counted(throttle(r), s.metrics.scrubbed) })
	if err != nil && (ctx.Err() != nil || !s.store.ReplicaAtFault(err)) {
		s.Logger.Debug("a replica could not be checked", "title", replica.Title, "error", err)
		return false
	}
	s.record(generation, err)
	return true
}
