package disk

import (
	"context"
	"path/filepath"
	"time"

	"example.com/vodplane/datasource/internal/blocks"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
)

const (
	partialDir = "partial"
	// reviewInterval is how often the history is saved, and every partial copy checked with the cluster in case news was missed.
	reviewInterval = 10 * time.Minute
	// maxMargin bounds what partial copies leave free on a file system that is smaller than --storage.
	maxMargin = units.GiB
)

func (s *Source) openPartial() *blocks.Store {
	return blocks.Open(blocks.Config{
		Dir: filepath.Join(s.DataDir, partialDir), Storage: s.Storage, Archives: archives{s}, Logger: s.Logger,
		Room:    func(kept units.Bytes) units.Bytes { return s.store.Spare(kept, min(s.Storage/100, maxMargin)) },
		Fetched: s.NoteFetched, Damaged: s.metrics.damagedBlocks.Inc,
	})
}

// keepPartial looks after the partial copies until ctx ends.
func (s *Source) keepPartial(ctx context.Context) {
	var withdrawals uint64
	doubted, reviewed := false, time.Now()
	for clock.Sleep(ctx, probeInterval) {
		if s.store.Fault() != nil {
			continue
		}
		s.partial.Fit()
		s.partial.Trim()
		report := s.partial.Report()
		s.partialReport.Store(&report)
		due := time.Since(reviewed) > reviewInterval
		if due {
			reviewed = time.Now()
			s.partial.SaveHistory()
		}
		latest := s.ControlPlane.Withdrawals()
		if latest == 0 { // no controller has made the disk a home yet
			continue
		}
		if doubted = doubted || due || latest != withdrawals; doubted {
			s.partial.Doubt()
		}
		withdrawals, doubted = latest, !s.checkPartial(ctx, doubted)
	}
}

// checkPartial drops the partial copies for which the cluster has no use, and reports whether it could ask.
func (s *Source) checkPartial(ctx context.Context, always bool) bool {
	versions := s.partial.Unvouched()
	if len(versions) == 0 && !always {
		return true
	}
	verdict, err := s.ControlPlane.CheckPartial(ctx, versions)
	if err == nil {
		s.partial.Drop(verdict.Gone...)
		s.partial.SetDraining(verdict.Draining)
	}
	return err == nil
}
