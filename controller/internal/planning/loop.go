package planning

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/background"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/text/demandfile"
	"example.com/vodplane/internal/wire/protocol"
)

// LoopConfig is what a Loop works with.
type LoopConfig struct {
	Config
	// ReoptimiseTime is the most that one reoptimisation may take.
	ReoptimiseTime time.Duration
	// OnDemandWait, if not zero, turns on replication on demand, with that longest start-up wait.
	OnDemandWait time.Duration

	Store     *state.Store
	Ledger    *admission.Ledger
	Viewers   *viewership.Tally
	Committer state.Committer
	Logger    *slog.Logger
}

// Loop is safe for concurrent use.
type Loop struct {
	LoopConfig
	view   atomic.Pointer[View] // nil unless the loop is running
	replan chan struct{}
	// planning is held from reading the target until the changes to it are committed.
	planning sync.Mutex
	// recording is held from reading the records of demand until they are replaced.
	recording sync.Mutex
	onDemand  onDemandCache
	audiences Audiences

	mu     sync.Mutex
	status Status
}

// NewLoop returns a loop that is not running.
func NewLoop(c LoopConfig) *Loop {
	const waitingCopies = 64
	l := &Loop{LoopConfig: c, replan: make(chan struct{}, 1), onDemand: onDemandCache{changes: make(chan state.Change, 2*waitingCopies)}}
	l.Also = l.audiences.Rates
	return l
}

// Run works until ctx ends. Call it on the leader only, once it has caught up.
func (l *Loop) Run(ctx context.Context) {
	defer l.update(func(s *Status) { *s = Status{} })
	defer l.view.Store(nil)
	var reviewer sync.WaitGroup
	defer reviewer.Wait()
	planned, reoptimise := make(chan struct{}, 1), make(chan struct{}, 1)
	reviewer.Go(func() { l.review(ctx, planned, reoptimise) })

	p := state.Get(l.Store, func(s *state.State) *Planner { return New(l.Config, s, time.Now()) })
	tick := time.NewTicker(min(l.Period/4, 250*time.Millisecond))
	defer tick.Stop()
	for due := true; ; {
		demand := l.Viewers.TakeDemand()
		p.Note(demand)
		p.NoteTransitions(l.Viewers.TakeTransitions())
		if state.Get(l.Store, func(s *state.State) bool { return l.audiences.Note(s, demand, time.Now()) }) {
			p.WantPrefetch()
		}
		if now := time.Now(); due || !now.Before(p.Due()) {
			l.round(ctx, p, now)
			signal(planned)
			if p.ReoptimisationDue(now) {
				signal(reoptimise)
			}
		}
		select {
		case <-ctx.Done():
			return
		case change := <-l.onDemand.changes:
			commit(ctx, l, change)
			due = false
		case <-l.replan:
			p.Survey()
			due = true
		case <-tick.C:
			due = false
		}
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Replan asks for a round over every title, without waiting for it.
func (l *Loop) Replan() { signal(l.replan) }

func (l *Loop) round(ctx context.Context, p *Planner, now time.Time) {
	l.planning.Lock()
	defer l.planning.Unlock()
	l.recording.Lock()
	var records []*state.RecordDemand
	before := l.Store.Clone()
	background.Do(func() { records = p.Record(before, now) })
	commit(ctx, l, records...)
	l.recording.Unlock()
	view := p.View(l.Store.Clone(), now)
	var changes []*state.SetTargets
	background.Do(func() { changes = p.Plan(view) })
	l.view.Store(view)
	commit(ctx, l, changes...)
	if clearance := state.Get(l.Store, view.Clearance); clearance != nil {
		commit(ctx, l, clearance)
	}
	l.update(func(s *Status) { s.Planned, s.RoundTook = now, time.Since(now) })
}

// commit leaves a failure to the next round, which starts from the state as it is then.
func commit[C state.Change](ctx context.Context, l *Loop, changes ...C) {
	if err := commitAll(ctx, l.Committer, changes); err != nil && ctx.Err() == nil {
		l.Logger.Warn("the planner could not commit a change", "error", err)
	}
}

func commitAll[C state.Change](ctx context.Context, to state.Committer, changes []C) error {
	for _, change := range changes {
		if err := to.Commit(ctx, change); err != nil {
			return err
		}
	}
	return nil
}

// Worth is cluster.PlanOptions.Worth, as of the last round.
func (l *Loop) Worth(t *cluster.Title, source string) float64 {
	if view := l.view.Load(); view != nil {
		return view.Worth(t, source)
	}
	return 0
}

// ViewerWorth is cluster.PlanOptions.ViewerWorth.
func (l *Loop) ViewerWorth(t *cluster.Title) float64 {
	if view := l.view.Load(); view != nil {
		return view.ViewerWorth(t)
	}
	return 0
}

// Saves is View.Saves as of the last round. It reports false unless the loop is running.
func (l *Loop) Saves(t *cluster.Title, source string) (viewers float64, known bool) {
	if view := l.view.Load(); view != nil {
		return view.Saves(t, source), true
	}
	return 0, false
}

// Interest is what tape lays a title out by, as of the last round.
func (l *Loop) Interest(t *state.Title) protocol.Interest {
	if view := l.view.Load(); view != nil {
		return view.Interest(t)
	}
	return protocol.Interest{}
}

// Import enters another system's records of demand, and plans from them. It is safe to repeat.
func (l *Loop) Import(ctx context.Context, history demandfile.History) (Imported, error) {
	l.recording.Lock()
	defer l.recording.Unlock()
	defer l.Replan()
	changes, count := Import(l.Store.Clone(), history, time.Now())
	return count, commitAll(ctx, l.Committer, changes)
}
