// Package mover is the leader's loop around the replicator: it marks silent
// sources down, commits the next moves, and writes them out as agents' orders.
package mover

import (
	"context"
	"iter"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/replicator"
)

// Committer replicates changes.
type Committer interface {
	Commit(context.Context, state.Change) error
}

// Config is what a Mover works with.
type Config struct {
	Store       *state.Store
	Ledger      *admission.Ledger
	Committer   Committer
	RepairAfter time.Duration
	// Worth is replicator.Options.Worth.
	Worth func(*cluster.Title) float64
	// Interest gives what tape lays a title out by.
	Interest func(*state.Title) protocol.Interest
	Logger   *slog.Logger
}

// Mover is safe for concurrent use.
type Mover struct {
	Config
	last     atomic.Pointer[cluster.Plan]
	wake     chan struct{}
	viewers  viewers
	setbacks setbacks
}

// New returns a mover that is not running.
func New(c Config) *Mover {
	m := &Mover{Config: c, wake: make(chan struct{}, 1)}
	m.last.Store(&cluster.Plan{})
	return m
}

// Run works until ctx ends. Call it on the leader only, once it has caught up.
func (m *Mover) Run(ctx context.Context) {
	m.setRunning(true)
	defer m.setRunning(false)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	watcher.Go(func() { m.watchSources(ctx) })
	tick := time.NewTicker(time.Second) // waits run out with no change of state
	defer tick.Stop()
	for {
		changed := m.Store.Changed()
		// Resting in proportion to the work batches changes, and leaves most of a core to others.
		clock.Sleep(ctx, 2*m.round(ctx)+2*time.Millisecond)
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-m.wake:
		case <-tick.C:
		}
	}
}

func (m *Mover) setRunning(running bool) {
	m.viewers.reset(running)
	m.setbacks.change(func(b *cluster.Setbacks) { *b = cluster.Setbacks{} })
	m.last.Store(&cluster.Plan{})
}

// nudge asks for a round although the state has not changed.
func (m *Mover) nudge() {
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// round commits what is to be done now, and returns how long it took to work that out.
func (m *Mover) round(ctx context.Context) time.Duration {
	for _, change := range m.viewers.take(m.Store) {
		m.commit(ctx, change)
	}
	m.setbacks.change(func(*cluster.Setbacks) {}) // which forgets the old ones
	start := time.Now()
	var plan cluster.Plan
	var changes []state.Change
	m.Store.Read(func(s *state.State) {
		plan = replicator.Plan(s, m.Options(s))
		changes = changesFor(s, plan, start)
	})
	worked := time.Since(start)
	m.last.Store(&plan)
	if m.Logger.Enabled(ctx, slog.LevelDebug) {
		for _, step := range plan.Steps {
			m.Logger.Debug("move", "op", step.Op, "title", step.Title, "source", step.Source, "reason", step.Reason)
		}
	}
	for _, change := range changes {
		m.commit(ctx, change)
	}
	return worked
}

// changesFor returns what to commit for a plan that was made from s: its steps, the
// end of ingests that fit nowhere, and the end of waits that viewers have given up.
func changesFor(s *state.State, plan cluster.Plan, now time.Time) (changes []state.Change) {
	if len(plan.Steps) > 0 {
		changes = append(changes, &state.StartMoves{Steps: plan.Steps})
	}
	for _, stall := range plan.Stalls {
		if stall.Reason != cluster.ForIngest || stall.Cause.Passing() {
			continue
		}
		if t := s.Entry(stall.Title); t.Stage == cluster.Ingesting {
			changes = append(changes, &state.AbortIngest{ID: t.ID, Ingest: t.Ingest})
		}
	}
	for _, id := range plan.Expired {
		changes = append(changes, &state.Release{Title: id, Until: now})
	}
	return changes
}

// commit leaves a failure to the next round, which starts from the state as it is then.
func (m *Mover) commit(ctx context.Context, change state.Change) {
	if err := m.Committer.Commit(ctx, change); err != nil {
		m.Logger.Debug("a change was not made in full", "error", err)
	}
}

// Options returns what the replicator is run with now.
func (m *Mover) Options(s *state.State) cluster.PlanOptions {
	return cluster.PlanOptions{Now: time.Now(), RepairAfter: m.RepairAfter, Paused: s.Paused, Worth: m.Worth, Load: m.Ledger.Busy, Setbacks: m.Setbacks()}
}

// Last returns the latest round's plan, which is empty unless the mover is running.
func (m *Mover) Last() cluster.Plan { return *m.last.Load() }

// Outlook returns what a round would do now for one title.
func (m *Mover) Outlook(s *state.State, t *state.Title) cluster.Plan {
	return replicator.Plan(onlyTitle{s, t}, m.Options(s))
}

type onlyTitle struct {
	*state.State
	title *state.Title
}

func (o onlyTitle) Unsettled() iter.Seq[*cluster.Title] {
	return slices.Values([]*cluster.Title{&o.title.Title})
}
