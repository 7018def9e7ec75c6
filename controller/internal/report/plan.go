package report

import (
	"maps"
	"slices"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/planning"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/replicator"
)

// Plan says what the planner last did.
func (r *Reporter) Plan() api.Plan {
	status := r.Planning.Status()
	p := api.Plan{PeriodSeconds: r.Planning.Period.Seconds(), Planned: status.Planned, RoundSeconds: status.RoundTook.Seconds(), PredictedBlocking: status.Blocking}
	if o := status.Reoptimisation; !status.Reoptimised.IsZero() {
		p.Reoptimisation = &api.Reoptimisation{
			At: status.Reoptimised, Seconds: status.SearchTook.Seconds(), Adopted: o.Verdict == planning.Adopted, Verdict: string(o.Verdict),
			Before: o.Before.Blocking(), After: o.After.Blocking(), ToCopy: o.Moved,
			LateBefore: o.Before.Late(), LateAfter: o.After.Late(), Generations: o.Generations, AnnealingSteps: o.AnnealingSteps,
		}
	}
	return p
}

// Wants shows a title's target.
func Wants(target []cluster.Want) []api.Want {
	wants := make([]api.Want, len(target))
	for i, want := range target {
		wants[i] = api.Want{Source: want.Source, Kind: string(want.Kind)}
	}
	return wants
}

// DryRun plans on a copy of the state.
func (r *Reporter) DryRun() (api.DryRun, error) {
	st, now := r.Store.Clone(), time.Now()
	run := api.DryRun{Changes: []api.TargetChange{}, Moves: []api.Move{}}
	for _, change := range r.Planning.View(st, now).DryRun() {
		for _, id := range slices.Sorted(maps.Keys(change.Targets)) {
			run.Changes = append(run.Changes, api.TargetChange{Title: id, Before: Wants(change.Were[id]), After: Wants(change.Targets[id])})
		}
		if err := st.Apply(st.Index, state.Command{Change: change, At: now}); err != nil {
			return run, err
		}
	}
	st.Paused = false
	next := replicator.Plan(st, r.Reconciler.Options(st))
	for _, step := range next.Steps {
		run.Moves = append(run.Moves, r.showMove(st, st.Entry(step.Title), step.Move))
	}
	for _, stall := range next.Stalls {
		run.Moves = append(run.Moves, r.showStall(st, st.Entry(stall.Title), stall))
	}
	return run, nil
}

// Demand shows a title's recent requests beside its forecast.
func (r *Reporter) Demand(st *state.State, t *state.Title) api.Demand {
	now, step := time.Now().UTC(), r.Planning.Period
	view := r.Planning.View(st, now)
	e := view.Expect(t)
	d := api.Demand{
		Title: t.Name(), StepSeconds: step.Seconds(),
		PeakRequestsPerHour: e.Rate * time.Hour.Seconds(), PeakStreams: e.Load, ViewingSeconds: e.Viewing.Seconds(),
	}
	for i := range time.Duration(planning.RecentSteps) {
		past, future := now.Truncate(step).Add((i+1-planning.RecentSteps)*step), now.Truncate(step).Add((i+1)*step)
		d.Recent = append(d.Recent, api.Count{Time: past, Requests: float64(st.Demand(t.Name()).RequestsIn(past, step))})
		d.Forecast = append(d.Forecast, api.Count{Time: future, Requests: view.RateAt(t, future.Add(step/2)) * step.Seconds()})
	}
	for _, candidate := range planning.PrefetchCandidates(st, t.Name()) {
		d.Next = append(d.Next, api.Sequel(candidate))
	}
	if p := t.Premiere; p != nil && now.Before(p.At.Add(p.Over)) {
		d.Premiere = &api.Premiere{At: p.At, Requests: p.Requests, OverSeconds: p.Over.Seconds()}
	}
	if t.Pin != nil {
		d.Pin = &api.Pin{Sources: t.Pin.Sources}
	}
	return d
}
