package replay

import (
	"context"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/circles"
	"example.com/vodplane/controller/internal/planning"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/replicator"
)

// mover runs the replicator, as the leader does.
type mover struct {
	*world
	options cluster.PlanOptions
	circles *circles.Guard // nil under the paper's policies
	// rested is when a replicator with a backlog runs again.
	rested time.Time
	// retry is when the replicator next runs although nothing has changed.
	retry time.Time
	gap   time.Duration
}

func (m *mover) settle() {
	const firstGap = 10 * time.Second
	if m.now.Before(m.rested) {
		return
	}
	m.options.Now, m.options.Load = m.now, m.ledger.Utilisation
	plan := replicator.Plan(m.state, m.options)
	if m.circles != nil {
		m.circles.Note(plan.Steps, m.now)
	}
	m.startAll(plan.Steps)
	if len(plan.Loans) > 0 {
		m.commit(m.state.KeepInTarget(plan.Loans))
	}
	m.rest()
	for _, id := range plan.Expired {
		m.commit(&state.Release{Title: id, Until: m.now})
	}
	if len(plan.Steps) > 0 {
		m.gap = 0
	}
	if m.stalled = len(plan.Stalls) > 0; m.stalled && !m.retry.After(m.now) {
		m.gap = min(max(firstGap, 2*m.gap), m.scenario.period())
		m.retry = m.now.Add(m.gap)
		m.at(m.retry, func() { m.changed = true })
	}
}

// rest lets changes gather while there is a backlog. The leader too rests in
// proportion to its work, though not as long: this saves most of a replay's time.
func (m *mover) rest() {
	const backlog, perTitle = 50, 100 * time.Millisecond
	unsettled := 0
	for range m.state.Unsettled() {
		unsettled++
	}
	if unsettled > backlog {
		m.rested = m.now.Add(time.Duration(unsettled) * perTitle)
		m.at(m.rested, func() { m.changed = true })
	}
}

// daemon is the policy that a controller runs. It never sees the requests to come.
type daemon struct {
	mover
	planner *planning.Planner
	view    *planning.View
	search  func(*planning.View) planning.Reoptimisation
	due     time.Time
}

// A search in a replay does a small part of the work of a controller's ten seconds.
const searchWorkPerTitle, mostSearchWork = 1500, 400_000

func newDaemon(ctx context.Context, w *world) *daemon {
	period := w.scenario.period()
	config := planning.Config{Period: period, Need: w.ledger.Need, ReoptimiseEvery: planning.DefaultReoptimiseEvery * period}
	if w.scenario.Archive.Serves {
		config.Partial, config.Utilisation = w.reportPartialCopies, w.ledger.Utilisation
		for _, d := range w.disks {
			d.partial = newPartialCopies(w.scenario.Sources.Storage)
		}
	}
	d := &daemon{mover: mover{world: w, circles: circles.NewGuard(period)}, planner: planning.New(config, w.state, w.now)}
	w.transfers.coarse = true
	d.options = cluster.PlanOptions{
		Worth:       func(t *cluster.Title, source string) float64 { return d.view.Worth(t, source) },
		ViewerWorth: func(t *cluster.Title) float64 { return d.view.ViewerWorth(t) },
		Resting:     func(title, source string) bool { return d.circles.RestingAt(w.now)(title, source) },
		Watched:     func(title, source string) bool { return w.viewers.WatchedAt(w.now)(title, source) },
	}
	d.search = func(v *planning.View) planning.Reoptimisation {
		o := w.scenario.search
		// A budget of work, not of time, so that the replay repeats exactly.
		o.Seed, o.Work = w.scenario.Seed+w.state.Index, min(searchWorkPerTitle*max(len(w.load.titles), 100), mostSearchWork)
		return v.Search(ctx, o)
	}
	d.view = config.View(w.state, w.now)
	d.planner.Plan(d.view)
	d.schedule()
	return d
}

func (d *daemon) admit(r admission.Request) admission.Decision {
	decision := d.ledger.Admit(r, d.now)
	d.planner.Note(d.viewers.TakeDemand())
	d.schedule()
	return decision
}

func (d *daemon) refused(decision admission.Decision) bool {
	t := decision.Title
	switch {
	case d.scenario.Archive.Serves: // a miss needs no copy
		return false
	case decision.Result == admission.Saturated:
		busy := func(source string) admission.SourceStatus { return d.ledger.SourceStatus(source, d.now) }
		changes, wait := d.view.OnDemand(d.state, t.Name(), busy, d.scenario.OnDemandWait, d.now)
		for _, change := range changes {
			d.commit(change)
		}
		return wait > 0
	}
	if until := d.now.Add(time.Minute); !t.HoldCovers(until) {
		d.commit(&state.Await{Title: t.Name(), Until: until})
	}
	return true
}

// schedule sets a timer for the next round, if that has changed.
func (d *daemon) schedule() {
	due := d.planner.Due()
	if due.Equal(d.due) {
		return
	}
	d.due = due
	d.at(d.now.Add(max(0, due.Sub(d.now))), func() {
		if due.Equal(d.due) {
			d.round()
		}
	})
}

func (d *daemon) round() {
	d.planner.Note(d.viewers.TakeDemand())
	for _, change := range d.planner.Record(d.state, d.now) {
		d.commit(change)
	}
	d.plan()
	if d.planner.ReoptimisationDue(d.now) {
		if _, change := d.view.Accept(d.search(d.view)); change != nil {
			d.commit(change)
			d.plan()
		}
	}
	d.changed, d.due = true, time.Time{}
	d.schedule()
}

func (d *daemon) plan() {
	d.view = d.planner.View(d.state, d.now)
	for _, change := range d.planner.Plan(d.view) {
		d.commit(change)
	}
	if clearance := d.view.Clearance(d.state); clearance != nil {
		d.startAll(clearance.Steps)
	}
}
