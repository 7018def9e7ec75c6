package disk

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/protocol"
)

// scrub hashes each replica once in the scrub interval, the longest unchecked first.
func (s *Source) scrub(ctx context.Context) {
	if s.ScrubInterval == 0 {
		<-ctx.Done()
		return
	}
	flow := pace.NewLink(pace.Config{Bandwidth: s.ScrubRate}).Copy(false)
	for clock.Sleep(ctx, min(s.ScrubInterval/2, time.Minute)) {
		due := slices.DeleteFunc(s.store.All(), func(r store.Replica) bool { return time.Since(r.Checked) < s.ScrubInterval })
		slices.SortFunc(due, func(a, b store.Replica) int { return a.Checked.Compare(b.Checked) })
		for _, replica := range due {
			s.check(ctx, replica.Generation, func(r io.Reader) io.Reader {
				return pace.Reader(ctx, pace.Reader(ctx, r, flow), s.inbound(protocol.Idle))
			})
		}
	}
}

// suspect has a replica checked soon. If many are waiting it does nothing: the cause will show again.
func (s *Source) suspect(generation uint64) {
	select {
	case s.suspects <- generation:
	default:
	}
}

func (s *Source) checkSuspects(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case generation := <-s.suspects:
			s.check(ctx, generation, func(r io.Reader) io.Reader { return pace.Reader(ctx, r, s.inbound(protocol.Needed)) })
		}
	}
}

// check sets a corrupt replica aside and reports it. The leader has it replaced.
func (s *Source) check(ctx context.Context, generation uint64, throttle func(io.Reader) io.Reader) {
	replica, ok := s.store.Get(generation)
	if !ok || replica.Corrupt || ctx.Err() != nil {
		return
	}
	switch err := s.store.Check(replica, func(r io.Reader) io.Reader { return pace.Counted(throttle(r), s.metrics.scrubbed) }); {
	case errors.Is(err, store.ErrCorrupt):
		s.Logger.Error("a replica is corrupt", "title", replica.Title, "error", err)
		s.metrics.corrupt.Inc()
		s.Uplink.Report(protocol.Outcome{Title: replica.Title, Generation: generation, Result: protocol.Corrupt})
	case err != nil && ctx.Err() == nil && !errors.Is(err, fs.ErrNotExist): // it may have been erased meanwhile
		s.Logger.Warn("a replica could not be checked", "title", replica.Title, "error", err)
	}
}
