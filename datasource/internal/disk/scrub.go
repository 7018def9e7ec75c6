package disk

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// scrub hashes each replica once in the scrub interval, the longest unchecked first.
// Those that are set aside have their own checks. The blocks of partial copies come last.
func (s *Source) scrub(ctx context.Context) {
	if s.ScrubInterval == 0 {
		<-ctx.Done()
		return
	}
	flow := pace.NewLink(pace.Config{Bandwidth: s.ScrubRate}).Copy(false)
	for clock.Sleep(ctx, min(s.ScrubInterval/2, time.Minute)) {
		due := slices.DeleteFunc(s.store.All(), func(r store.Replica) bool { return r.SetAside() || time.Since(r.Checked) < s.ScrubInterval })
		slices.SortFunc(due, func(a, b store.Replica) int { return a.Checked.Compare(b.Checked) })
		for _, replica := range due {
			s.check(ctx, replica.Generation, func(r io.Reader) io.Reader {
				return pace.Reader(ctx, pace.Reader(ctx, r, flow), s.inbound(protocol.Idle))
			})
		}
		idle := s.inbound(protocol.Idle)
		s.partial.Scrub(ctx, s.ScrubInterval, func(n units.Bytes) error { return errors.Join(take(ctx, flow, n), take(ctx, idle, n), s.store.Fault()) })
	}
}

// take waits until a flow allows some bytes.
func take(ctx context.Context, flow *pace.Flow, n units.Bytes) error {
	for left := int64(n); left > 0; {
		granted, err := flow.Take(ctx, left)
		if err != nil {
			return err
		}
		left -= granted
	}
	return ctx.Err()
}
