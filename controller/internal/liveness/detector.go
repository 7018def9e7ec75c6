// Package liveness is the failure detector. It takes heartbeats, marks silent
// sources down, and keeps what the others report of their storage.
package liveness

import (
	"context"
	"log/slog"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/feature"
)

// downAfter is the silence after which a source is down.
const downAfter = 5 * time.Second

// Detector is safe for concurrent use.
type Detector struct {
	Store      *state.Store
	Ledger     *admission.Ledger
	Conditions *Conditions
	Viewers    *viewership.Tally
	Node       *consensus.Node
	Logger     *slog.Logger

	viewings viewings
}

// Run marks as down the sources that have stopped or fallen silent.
// Their agents bring them up again, by an audit. Call it on the leader only.
func (d *Detector) Run(ctx context.Context) {
	const interval = 200 * time.Millisecond
	// Silence counts only from when this controller was there to hear.
	listening := time.Now()
	for before := listening; clock.Sleep(ctx, interval); before = time.Now() {
		now := time.Now()
		if now.Sub(before) > downAfter/2 {
			listening = now // this process was frozen
		}
		silent := map[string]string{}
		for _, s := range state.Get(d.Store, (*state.State).Sources) {
			b, condition := d.Ledger.SourceStatus(s.ID, now), d.Conditions.Of(s)
			if s.Up && (b.Left || min(now.Sub(b.Heard), now.Sub(listening), now.Sub(s.Since).Abs()) > downAfter) {
				silent[s.ID] = s.Boot
				d.Logger.Warn("source is down", "source", s.ID, "stopped", b.Left && condition.Fault == "", "fault", condition.Fault)
			}
			if change := resize(s, condition.Space); change != nil && d.Store.Live().Level() >= feature.Level2 {
				d.commit(ctx, change)
			}
		}
		if len(silent) > 0 {
			d.commit(ctx, &state.MarkDown{Sources: silent})
		}
	}
}

// commit leaves a failure to the next check.
func (d *Detector) commit(ctx context.Context, change state.Change) {
	if err := d.Node.Commit(ctx, change); err != nil {
		d.Logger.Debug("a change was not made in full", "error", err)
	}
}
