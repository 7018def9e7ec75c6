package objectarchive

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/protocol"
)

// orderRetry is the pause before an order that the store has failed is tried again.
const orderRetry = 5 * time.Second

// Audit implements controlplane.Source. It reads only the index. The owner's
// files are never offered as found: it is for a scan to adopt them again.
func (s *Source) Audit(holdings iter.Seq[protocol.Holding]) (outcomes []protocol.Outcome) {
	s.runner.Repeat()
	s.offering.RLock()
	defer s.offering.RUnlock()
	var known []uint64
	for h := range holdings {
		known = append(known, h.Generation)
		switch standing, held := s.index.standing(h.Generation); {
		case h.Moving:
		case !held || standing.partial:
			outcomes = append(outcomes, protocol.Outcome{Title: h.Title, Generation: h.Generation, Result: protocol.Lost})
		case !standing.adopted && !h.SetAside: // only a written copy can be corrupt
			if r, _ := s.index.replica(h.Generation); r.Corrupt {
				outcomes = append(outcomes, describe(protocol.Corrupt, r))
			}
		}
	}
	slices.Sort(known)
	for _, r := range s.index.written() {
		if _, isKnown := slices.BinarySearch(known, r.Generation); !isKnown && !r.Partial {
			outcomes = append(outcomes, describe(protocol.Found, r))
		}
	}
	// After an older backup is restored, the cluster lacks titles that the store still has, or has some that were removed since.
	if s.index.adoptsAnyBut(known) || slices.ContainsFunc(outcomes, func(o protocol.Outcome) bool { return o.Result == protocol.Lost }) {
		s.scans.request(".", false)
	}
	return outcomes
}

func describe(result protocol.Result, r replica) protocol.Outcome {
	outcome := protocol.Outcome{Title: r.Title, Generation: r.Generation, Result: result, Size: r.Size}
	if !r.Corrupt {
		outcome.Digest, outcome.Version = r.Digest, r.Version
	}
	return outcome
}

// Follow implements controlplane.Source.
func (s *Source) Follow(orders []protocol.Order) { s.runner.Follow(orders) }

func (s *Source) execute(ctx context.Context, task *tasks.Task) protocol.Outcome {
	order, _ := task.Order()
	switch order.Op {
	case protocol.Copy:
		return s.takeCopy(ctx, task)
	case protocol.Retire:
		return s.Retire(ctx, order)
	case protocol.Reclaim:
		return protocol.Outcome{Result: s.reclaim(ctx, order.Generation)}
	case protocol.Erase:
		if order.Force {
			s.Evict(order.Generation)
		} else if s.AwaitUnwatched(ctx, order.Generation, false) != nil {
			return protocol.Outcome{}
		}
		for err := s.erase(ctx, order.Generation); err != nil && ctx.Err() == nil; err = s.erase(ctx, order.Generation) {
			s.Troubles.Note(fmt.Errorf("cannot erase the copy of %q: %w", order.Title, err))
			clock.Sleep(ctx, orderRetry)
		}
		return protocol.Outcome{Result: protocol.Erased}
	default:
		return tasks.Unknown(ctx, order, s.Logger)
	}
}

// reclaim waits until it can tell whether the store has a replica.
func (s *Source) reclaim(ctx context.Context, generation uint64) protocol.Result {
	for ok := true; ok; ok = clock.Sleep(ctx, recheckInterval) {
		r, listed := s.index.replica(generation)
		if !listed || r.Partial {
			return protocol.Lost
		}
		err := s.confirm(ctx, r)
		if err == nil {
			return protocol.Confirmed
		}
		s.readFailed(ctx, r, err)
	}
	return "" // a withdrawn order's outcome is dropped
}
