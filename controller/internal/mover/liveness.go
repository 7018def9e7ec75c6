package mover

import (
	"context"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/protocol"
)

// downAfter is the silence after which a source is down.
const downAfter = 5 * time.Second

// watchSources marks as down the sources that have stopped or fallen silent.
// Their agents bring them up again, by an audit.
func (m *Mover) watchSources(ctx context.Context) {
	const interval = 200 * time.Millisecond
	// Silence counts only from when this controller was there to hear.
	listening := time.Now()
	for before := listening; clock.Sleep(ctx, interval); before = time.Now() {
		now := time.Now()
		if now.Sub(before) > downAfter/2 {
			listening = now // this process was frozen
		}
		silent := map[string]string{}
		for _, s := range state.Get(m.Store, (*state.State).Sources) {
			b := m.Ledger.Balance(s.ID, now)
			if s.Up && (b.Left || min(now.Sub(b.Heard), now.Sub(listening), now.Sub(s.Since).Abs()) > downAfter) {
				silent[s.ID] = s.Boot
				m.Logger.Warn("source is down", "source", s.ID, "stopped", b.Left && b.Fault == "", "fault", b.Fault)
			}
			if change := resize(s, b.Space); change != nil && m.Store.Live().Level() >= feature.Level2 {
				m.commit(ctx, change)
			}
		}
		if len(silent) > 0 {
			m.commit(ctx, &state.MarkDown{Sources: silent})
		}
	}
}

// resize returns the change that brings a source's storage in line with what its
// file system has room for, or nil. Whatever else writes there changes that all
// the time, so a difference counts only if it is large beside the free space.
func resize(s *state.Source, space *protocol.Space) *state.SetUsable {
	if space == nil {
		return nil
	}
	slack := max(space.Free/8, s.Room()/1000)
	switch shrunk, grown := space.Usable < s.Room()-slack, s.Usable != nil && space.Usable > s.Room()+slack; {
	case !shrunk && !grown:
		return nil
	case space.Usable >= s.Capacity:
		return &state.SetUsable{Source: s.ID}
	}
	return &state.SetUsable{Source: s.ID, Usable: &space.Usable}
}
