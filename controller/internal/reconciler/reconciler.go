// Package reconciler is the leader's loop around the replicator: at each change of the state
// it commits the next moves toward the target. It also starts the moves that an operator asks for.
package reconciler

import (
	"context"
	"iter"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/circles"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/replicator"
)

// Config is what a Reconciler works with.
type Config struct {
	Store       *state.Store
	Ledger      *admission.Ledger
	Viewers     *viewership.Tally
	Committer   state.Committer
	RepairAfter time.Duration
	// Worth and ViewerWorth are those of cluster.PlanOptions.
	Worth       func(t *cluster.Title, source string) float64
	ViewerWorth func(*cluster.Title) float64
	// PlanPeriod is the time between rounds of planning, by which moves that go round in circles are known.
	PlanPeriod time.Duration
	Logger     *slog.Logger
}

// Reconciler is safe for concurrent use.
type Reconciler struct {
	Config
	// Recalls takes the waits of viewers, which each round commits.
	Recalls      *recall.Waiters
	MediaViewers *MediaViewers
	last         atomic.Pointer[cluster.Plan]
	wake         chan struct{}
	reclaims     reclaims
	copyFailures copyFailures
	circles      *circles.Guard
}

// New returns a reconciler that is not running.
func New(c Config) *Reconciler {
	r := &Reconciler{Config: c, MediaViewers: newMediaViewers(), wake: make(chan struct{}, 1), circles: circles.NewGuard(c.PlanPeriod)}
	r.Recalls = recall.NewWaiters(r.nudge)
	r.last.Store(&cluster.Plan{})
	return r
}

// Run works until ctx ends. Call it on the leader only, once it has caught up.
func (r *Reconciler) Run(ctx context.Context) {
	r.setRunning(true)
	defer r.setRunning(false)
	tick := time.NewTicker(time.Second) // waits run out with no change of state
	defer tick.Stop()
	for {
		changed := r.Store.Changed()
		worked := r.round(ctx)
		clock.Sleep(ctx, restAfter(worked, len(r.Last().Steps) > 0))
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-r.wake:
		case <-tick.C:
		}
	}
}

// restAfter batches changes, and leaves two thirds of a core to others. While many moves are in flight,
// most changes lead to no new one, so a round that started none rests longer, if no viewer would notice.
func restAfter(worked time.Duration, startedMoves bool) time.Duration {
	const least, unnoticed = 2 * time.Millisecond, 100 * time.Millisecond
	if startedMoves {
		return least + 2*worked
	}
	return least + max(2*worked, min(9*worked, unnoticed))
}

func (r *Reconciler) setRunning(running bool) {
	r.reclaims.reset(running)
	r.Recalls.Reset(running)
	r.copyFailures.change(func(b *cluster.CopyFailures) { *b = cluster.CopyFailures{} })
	r.last.Store(&cluster.Plan{})
}

// nudge asks for a round although the state has not changed.
func (r *Reconciler) nudge() {
	select {
	case r.wake <- struct{}{}:
	default:
	}
}

// round commits what is to be done now, and returns how long it took to work that out.
func (r *Reconciler) round(ctx context.Context) time.Duration {
	for _, change := range append(r.reclaims.take(r.Store), r.Recalls.TakeChanges(r.Store)...) {
		r.commit(ctx, change)
	}
	r.copyFailures.change(func(*cluster.CopyFailures) {}) // which forgets the old ones
	start := time.Now()
	var plan cluster.Plan
	var changes []state.Change
	r.Store.Read(func(s *state.State) {
		plan = replicator.Plan(s, r.Options(s))
		changes = changesFor(s, plan, start)
	})
	worked := time.Since(start)
	r.last.Store(&plan)
	r.circles.Note(plan.Steps, start)
	if r.Logger.Enabled(ctx, slog.LevelDebug) {
		for _, step := range plan.Steps {
			r.Logger.Debug("move", "op", step.Op, "title", step.Title, "source", step.Source, "reason", step.Reason)
		}
	}
	for _, change := range changes {
		r.commit(ctx, change)
	}
	if len(plan.Loans) > 0 {
		r.commit(ctx, state.Get(r.Store, func(s *state.State) *state.SetTargets { return s.KeepInTarget(plan.Loans) }))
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
			changes = append(changes, &state.AbortIngest{ID: t.Name(), Ingest: t.Ingest})
		}
	}
	for _, id := range plan.Expired {
		changes = append(changes, &state.Release{Title: id, Until: now})
	}
	return changes
}

// commit leaves a failure to the next round, which starts from the state as it is then.
func (r *Reconciler) commit(ctx context.Context, change state.Change) {
	if err := r.Committer.Commit(ctx, change); err != nil {
		r.Logger.Debug("a change was not made in full", "error", err)
	}
}

// Options returns what the replicator is run with now.
func (r *Reconciler) Options(s *state.State) cluster.PlanOptions {
	now := time.Now()
	return cluster.PlanOptions{
		Now: now, RepairAfter: r.RepairAfter, Paused: s.Paused, Worth: r.Worth, ViewerWorth: r.ViewerWorth,
		Watched: r.Viewers.WatchedAt(now), Awaited: r.MediaViewers.awaitedAt(s, now), Load: r.Ledger.Utilisation, CopyFailures: r.CopyFailures(),
		Resting: r.circles.RestingAt(now),
	}
}

// Last returns the latest round's plan, which is empty unless the reconciler is running.
func (r *Reconciler) Last() cluster.Plan { return *r.last.Load() }

// PlanFor returns what a round would do now for one title.
func (r *Reconciler) PlanFor(s *state.State, t *state.Title) cluster.Plan {
	return replicator.Plan(onlyTitle{s, t}, r.Options(s))
}

type onlyTitle struct {
	*state.State
	title *state.Title
}

func (o onlyTitle) Unsettled() iter.Seq[*cluster.Title] {
	return slices.Values([]*cluster.Title{&o.title.Title})
}
