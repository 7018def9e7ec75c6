package tape

import (
	"context"
	"errors"
	"iter"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/datasource/internal/tasks"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/protocol"
)

// Audit implements controlplane.Source. It reads the index, and loads no cartridge.
func (s *Source) Audit(holdings iter.Seq[protocol.Holding]) (outcomes []protocol.Outcome) {
	s.runner.Repeat()
	interest := map[uint64]protocol.Interest{}
	counted := map[string]protocol.Holding{} // by title
	for h := range holdings {
		interest[h.Generation] = h.Interest
		r := s.index.Replica(h.Generation)
		if !h.Moving {
			counted[h.Title] = h
		}
		if !h.Moving && (len(r.Copies) == 0 || !slices.Equal(r.Barcodes(), h.Cartridges)) {
			outcomes = append(outcomes, locationOutcome(h.Title, h.Generation, r))
		}
	}
	for _, r := range s.index.Replicas() {
		if _, known := interest[r.Generation]; known || len(r.Copies) == 0 || s.eraseDuplicate(r, counted[r.Title]) {
			continue
		}
		outcomes = append(outcomes, describe(protocol.Found, r))
		if _, named := (*s.interest.Load())[r.Generation]; !named {
			s.Logger.Warn("keeping a replica that the cluster does not know", "title", r.Title, "generation", r.Generation, "size", r.Size.String())
		}
		interest[r.Generation] = protocol.Interest{}
	}
	s.interest.Store(&interest)
	s.registerOnce.Do(func() { close(s.registered) })
	return outcomes
}

// eraseDuplicate gives up a replica that came back after the cluster had come to count
// another with the same content. The cluster has no place for both. One that is on
// more cartridges stays until the title has its minimum without it.
func (s *Source) eraseDuplicate(r index.Replica, counted protocol.Holding) bool {
	current := s.index.Replica(counted.Generation)
	enough := len(current.Copies) >= len(r.Copies) || counted.Archived && slices.Equal(current.Barcodes(), counted.Cartridges)
	if len(current.Copies) == 0 || current.Digest != r.Digest || !enough {
		return false
	}
	s.Logger.Info("giving up a copy that was made again while it could not be read", "title", r.Title)
	return s.index.Erase(r.Generation) == nil // otherwise the next audit tries again
}

func describe(result protocol.Result, r index.Replica) protocol.Outcome {
	return protocol.Outcome{Title: r.Title, Generation: r.Generation, Result: result, Digest: r.Digest, Size: r.Size, Cartridges: r.Barcodes()}
}

// locationOutcome says which cartridges hold a replica now.
func locationOutcome(title string, generation uint64, r index.Replica) protocol.Outcome {
	if len(r.Copies) == 0 {
		return protocol.Outcome{Title: title, Generation: generation, Result: protocol.Lost}
	}
	return describe(protocol.Repacked, r)
}

// announce tells the cluster where a replica is, after a change that no order
// asked for. The cluster orders any copies that are then lacking. One that was
// out of reach may have been given up, so it is offered as found too.
func (s *Source) announce(title string, generation uint64, returned bool) {
	s.reporting.Lock()
	defer s.reporting.Unlock()
	r := s.index.Replica(generation)
	if returned && len(r.Copies) > 0 {
		s.ControlPlane.Report(describe(protocol.Found, r))
	}
	s.ControlPlane.Report(locationOutcome(title, generation, r))
}

// reportOutcome names a copy's cartridges at the last moment, or it could undo a later announcement.
func (s *Source) reportOutcome(o protocol.Outcome) {
	s.reporting.Lock()
	defer s.reporting.Unlock()
	if o.Result == protocol.Copied {
		if r := s.index.Replica(o.Generation); len(r.Copies) > 0 {
			o.Digest, o.Size, o.Cartridges = r.Digest, r.Size, r.Barcodes()
		} else {
			o.Result = protocol.Failed
		}
	}
	s.ControlPlane.Report(o)
}

// Follow implements controlplane.Source.
func (s *Source) Follow(orders []protocol.Order) {
	s.runner.Follow(orders)
	notify(s.writeQueue.wake) // one may have become urgent
}

func (s *Source) execute(ctx context.Context, task *tasks.Task) protocol.Outcome {
	order, _ := task.Order()
	switch order.Op {
	case protocol.Copy:
		return s.archive(ctx, task)
	case protocol.Retire:
		return protocol.Outcome{Result: protocol.Unwatched}
	case protocol.Reclaim:
		if len(s.index.Replica(order.Generation).Copies) == 0 {
			return protocol.Outcome{Result: protocol.Lost}
		}
		return protocol.Outcome{Result: protocol.Confirmed}
	case protocol.Erase:
		for err := s.index.Erase(order.Generation); err != nil && clock.Sleep(ctx, 10*time.Second); err = s.index.Erase(order.Generation) {
			s.Logger.Error("cannot erase a replica", "title", order.Title, "error", err)
		}
		return protocol.Outcome{Result: protocol.Erased}
	default:
		return tasks.Unknown(ctx, order, s.Logger)
	}
}

// archive puts a title on the ordered number of cartridges. If it gets only
// some of the way that counts as copied, and the cluster asks for the rest.
func (s *Source) archive(ctx context.Context, task *tasks.Task) protocol.Outcome {
	order, _ := task.Order()
	before := len(s.index.Replica(order.Generation).Copies)
	w := &write{generation: order.Generation, size: order.Size, task: task}
	var origin string
	err := s.put(ctx, w, func() (err error) {
		origin, err = s.fetch(ctx, w)
		return err
	})
	if err == nil || len(s.index.Replica(order.Generation).Copies) > before {
		return protocol.Outcome{Result: protocol.Copied, Origin: origin}
	}
	if ctx.Err() == nil {
		s.Logger.Warn("cannot put a title on tape", "title", order.Title, "error", err)
	}
	outcome := transfer.Failure(err)
	if outcome.Stalled == "" && !errors.Is(err, transfer.ErrNoOrigin) { // a drive or a lack of room is this source's fault too
		outcome.Error = err.Error()
	}
	return outcome
}
