package planning

import (
	"cmp"
	"context"
	"slices"

	"example.com/vodplane/controller/internal/optimiser"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/replicator"
)

// Verdict says what came of a reoptimisation.
type Verdict string

// The verdicts.
const (
	Adopted       Verdict = "adopted"
	Paused        Verdict = "moves are paused"
	RepairPending Verdict = "a repair or a drain comes first"
	NothingToGain Verdict = "blocking is negligible"
	NotWorthIt    Verdict = "the gain is not worth its bytes"
	Overtaken     Verdict = "the cluster changed during the search"
)

// Reoptimisation is the outcome of View.Search and View.Adopt.
type Reoptimisation struct {
	Verdict Verdict
	optimiser.Effort
	// Before and After are the cost of the target, and Moved is the bytes to copy.
	// Unless a plan was adopted, the two are equal and nothing is copied.
	Before, After optimiser.Cost
	Moved         units.Bytes
	// plan has the disks of each title that the search would change.
	plan map[string][]string
}

// Search looks for a better target by the genetic algorithm and annealing, from
// today's. It sets the options' move budget. Adopt makes its result the target.
func (v *View) Search(ctx context.Context, o optimiser.SearchOptions) Reoptimisation {
	if v.state.Paused {
		return Reoptimisation{Verdict: Paused}
	}
	r := v.round(true)
	p := r.placement()
	result := Reoptimisation{Verdict: NotWorthIt, Before: p.Cost()}
	switch result.After = result.Before; {
	case p.Futile():
		result.Verdict = NothingToGain
		return result
	case r.repairPending():
		result.Verdict = RepairPending
		return result
	}
	o.MoveBudget = r.moveBudget()
	titles, disks := make([]string, len(r.titles)), r.disks // the rest of the round need not outlast the search
	for i := range r.titles {
		titles[i] = r.titles[i].ID
	}
	result.Effort, result.plan = p.Search(ctx, o), map[string][]string{}
	for i, title := range titles {
		if holders := p.Holders(i); !sameDisks(holders, p.Titles[i].Target) {
			ids := make([]string, len(holders))
			for k, j := range holders {
				ids[k] = disks[j].ID
			}
			result.plan[title] = ids
		}
	}
	return result
}

func sameDisks(a, b []int) bool {
	return len(a) == len(b) && !slices.ContainsFunc(a, func(j int) bool { return !slices.Contains(b, j) })
}

// Adopt returns the changes that make the result of a search the target. The view
// may be later than the search's, so it judges the plan again: it takes all of it
// or none, and its figures are those of what it takes.
func (v *View) Adopt(found Reoptimisation) (Reoptimisation, []*state.SetTargets) {
	planned := found.plan
	if found.plan = nil; len(planned) == 0 {
		return found, nil
	}
	if v.state.Paused {
		found.Verdict = Paused
		return found, nil
	}
	r := v.round(true)
	p, plan := r.placement(), make(map[int][]int, len(planned))
	found.Verdict, found.Before = Overtaken, p.Cost()
	found.After = found.Before
	for i := range r.titles {
		ids, changes := planned[r.titles[i].ID]
		if changes {
			plan[i] = nil
		}
		for _, id := range ids {
			if s := r.sources[id]; s == nil || !s.serves() {
				return found, nil
			}
			plan[i] = append(plan[i], r.sources[id].index)
		}
	}
	if len(plan) < len(planned) || !p.Apply(plan) {
		return found, nil
	}
	found.Verdict, found.After = Adopted, p.Cost()
	found.Moved, _ = p.Copies()
	r.follow(p)
	return found, r.changes()
}

// repairPending reports whether a copy for durability is being made or could
// be, or a source that may yet come back is away.
func (r *round) repairPending() bool {
	urgent := func(why cluster.Reason) bool { return why == cluster.ForRepair || why == cluster.ForDrain }
	if slices.ContainsFunc(r.disks, func(s *source) bool { return !s.Up && s.Mode != cluster.Maintenance }) {
		return true
	}
	for t := range r.state.Unsettled() {
		if slices.ContainsFunc(t.Moves, func(m cluster.Move) bool { return urgent(m.Reason) && m.Op == cluster.Copy }) {
			return true
		}
	}
	next := replicator.Plan(r.state, cluster.PlanOptions{Now: r.now, RepairAfter: r.RepairAfter})
	return slices.ContainsFunc(next.Steps, func(s cluster.Step) bool { return urgent(s.Reason) }) ||
		slices.ContainsFunc(next.Stalls, func(s cluster.Stall) bool { return urgent(s.Reason) && s.Cause.Passing() })
}

// moveBudget leaves out what the target has yet to copy.
func (r *round) moveBudget() units.Bytes {
	var storage, pending units.Bytes
	for _, s := range r.disks {
		if s.Open() {
			storage += s.Storage
		}
	}
	for i := range r.titles {
		for _, w := range r.titles[i].wants {
			if !w.active {
				pending += r.titles[i].Size
			}
		}
	}
	return max(0, cmp.Or(r.MoveBudget, storage/10)-pending)
}
