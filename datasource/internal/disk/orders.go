package disk

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/protocol"
)

// Follow implements controlplane.Source.
func (s *Source) Follow(orders []protocol.Order) {
	s.runner.Follow(orders)
	if err := s.store.Sweep(func(generation uint64) bool {
		return slices.ContainsFunc(orders, func(o protocol.Order) bool { return o.Generation == generation })
	}); err != nil {
		s.Logger.Warn("cannot clear what abandoned copies left", "error", err)
	}
}

func (s *Source) execute(ctx context.Context, task *tasks.Task) protocol.Outcome {
	order, _ := task.Order()
	if replica, ok := s.store.Get(order.Generation); ok && (order.Op == protocol.Copy || order.Op == protocol.Upload) {
		return copied(replica) // it was made, but the agent stopped before it could say so
	}
	switch order.Op {
	case protocol.Copy:
		var origin string
		outcome, err := s.storeReplica(ctx, order, func(st *store.Staging) (err error) {
			origin, err = s.pull(ctx, task, st)
			return err
		})
		if err == nil {
			outcome.Origin = origin
		}
		return outcome
	case protocol.Upload:
		return s.awaitUpload(ctx, order)
	case protocol.Retire:
		return s.Retire(ctx, order)
	case protocol.Reclaim:
		return s.reclaim(ctx, order.Generation)
	case protocol.Erase:
		return protocol.Outcome{Result: s.erase(ctx, order)}
	default:
		return tasks.Unknown(ctx, order, s.Logger)
	}
}

// reclaim confirms a replica only if its files are there. It waits until it can tell, and the cluster can be told.
func (s *Source) reclaim(ctx context.Context, generation uint64) protocol.Outcome {
	for ok := true; ok; ok = clock.Sleep(ctx, probeInterval) {
		replica, listed := s.store.Get(generation)
		if !listed {
			return protocol.Outcome{Result: protocol.Lost}
		}
		if s.store.Fault() != nil {
			continue
		}
		if !replica.SetAside() {
			err := s.store.Inspect(replica)
			s.readFailed(replica, err)
			if replica, _ = s.store.Get(generation); err == nil && !replica.SetAside() {
				return protocol.Outcome{Result: protocol.Confirmed}
			}
		}
		if outcome, due := s.faultOf(replica); due && replica.SetAside() {
			return outcome
		}
	}
	return protocol.Outcome{} // a withdrawn order's outcome is dropped
}

// erase lets the replica's viewers finish first, unless the order says otherwise.
func (s *Source) erase(ctx context.Context, order protocol.Order) protocol.Result {
	if !order.Force && s.AwaitUnwatched(ctx, order.Generation, order.ForRoom) != nil {
		return ""
	}
	for pause := time.Duration(0); clock.Sleep(ctx, pause) && ctx.Err() == nil; {
		if pause = probeInterval; order.Recheck {
			if !s.check(ctx, order.Generation, s.neededPace(ctx)) {
				continue
			}
			if replica, listed := s.store.Get(order.Generation); listed && !replica.SetAside() {
				return protocol.Intact
			}
		}
		switch err := s.store.Erase(order.Generation); {
		case err == nil:
			if order.Force {
				s.Evict(order.Generation)
			}
			return protocol.Erased
		case !errors.Is(err, store.ErrDiskFailed):
			s.Logger.Error("cannot erase a replica", "title", order.Title, "error", err)
			pause = 10 * time.Second
		}
	}
	return "" // a withdrawn order's outcome is dropped
}

// Purge implements controlplane.Purger.
func (s *Source) Purge(generation uint64) error {
	if err := s.store.Erase(generation); err != nil {
		return err
	}
	s.Evict(generation)
	s.measure()
	return nil
}
