package disk

import (
	"context"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/protocol"
)

// probeInterval is how often the disk is looked at and measured, unless a read fails first.
const probeInterval = time.Second

// monitor does the calls that a hung disk would block, so that heartbeats need not.
func (s *Source) monitor(ctx context.Context) {
	for clock.Sleep(ctx, probeInterval) {
		if s.store.Probe() == nil {
			s.measure()
		}
	}
}

func (s *Source) measure() {
	if space, err := s.store.Space(); err == nil {
		s.space.Store(&space)
	} else {
		s.space.Store(nil) // --storage alone then counts
	}
}

// Load implements controlplane.Source.
func (s *Source) Load(since uint64) (load protocol.Load, cursor uint64) {
	load, cursor = s.Table.Load(since)
	load.Space, load.Watched, load.Partial = s.space.Load(), s.Watched(), s.partialReport.Load()
	return load, cursor
}
