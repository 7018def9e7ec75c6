package replay

import (
	"cmp"
	"context"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/planning"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/placement"
	"example.com/vodplane/replicator"
)

// mover runs the replicator, as the leader does.
type mover struct {
	*world
	worth func(*cluster.Title) float64
	// retry is when the replicator next runs although nothing has changed.
	retry time.Time
	gap   time.Duration
}

func (m *mover) settle() {
	const firstGap = 10 * time.Second
	plan := replicator.Plan(m.state, cluster.PlanOptions{Now: m.now, Worth: m.worth, Load: m.ledger.Utilisation})
	m.startAll(plan.Steps)
	for _, id := range plan.Expired {
		m.commit(&state.Release{Title: id, Until: m.now})
	}
	if len(plan.Steps) > 0 {
		m.gap = 0
	}
	if len(plan.Stalls) > 0 && !m.retry.After(m.now) {
		m.gap = min(max(firstGap, 2*m.gap), m.scenario.period())
		m.retry = m.now.Add(m.gap)
		m.at(m.retry, func() { m.changed = true })
	}
}

// daemon is the policy that a controller runs. It never sees the requests to come.
type daemon struct {
	mover
	planner *planning.Planner
	view    *planning.View
	// reoptimise is planner.View.Reoptimise with the replay's budget.
	reoptimise func(*planning.View) []*state.SetTargets
	due        time.Time
}

func newDaemon(ctx context.Context, w *world) *daemon {
	period := w.scenario.period()
	config := planning.Config{Period: period, Need: w.ledger.Need, ReoptimiseEvery: planning.DefaultReoptimiseEvery * period}
	d := &daemon{mover: mover{world: w}, planner: planning.New(config, w.now), view: config.View(w.state, w.now)}
	d.worth = func(t *cluster.Title) float64 { return d.view.Worth(t) }
	d.reoptimise = func(v *planning.View) []*state.SetTargets {
		// A budget of work, not of time, so that the replay repeats exactly.
		result, err := v.Reoptimise(ctx, placement.Options{Seed: w.scenario.Seed, Iterations: 200_000})
		w.err = cmp.Or(w.err, err)
		return result.Changes
	}
	d.schedule()
	return d
}

func (d *daemon) admit(r admission.Request) admission.Decision { return d.ledger.Admit(r, d.now) }

func (d *daemon) refused(decision admission.Decision) bool {
	t := decision.Title
	if decision.Result == admission.Saturated {
		d.planner.Note(d.ledger.TakeDemand())
		d.schedule()
		busy := func(source string) admission.SourceStatus { return d.ledger.SourceStatus(source, d.now) }
		changes, wait := d.planner.OnDemand(d.state, t.ID, busy, d.scenario.OnDemandWait, d.now)
		for _, change := range changes {
			d.commit(change)
		}
		return wait > 0
	}
	if until := d.now.Add(time.Minute); !t.HoldCovers(until) {
		d.commit(&state.Await{Title: t.ID, Until: until})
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
	d.planner.Note(d.ledger.TakeDemand())
	for _, change := range d.planner.Record(d.state, d.now) {
		d.commit(change)
	}
	d.view = d.planner.View(d.state, d.now)
	for _, change := range d.planner.Plan(d.view) {
		d.commit(change)
	}
	if d.planner.ReoptimisationDue(d.now) {
		for _, change := range d.reoptimise(d.view) {
			d.commit(change)
		}
	}
	d.changed, d.due = true, time.Time{}
	d.schedule()
}
