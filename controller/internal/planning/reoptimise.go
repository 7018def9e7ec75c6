package planning

import (
	"cmp"
	"context"
	"slices"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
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
	// Upgrading is for a cluster that could take half of a plan, because it cannot yet refuse one as a whole.
	Upgrading Verdict = "it waits for feature level 3"
)

// Reoptimisation is the outcome of View.Search and View.Accept.
type Reoptimisation struct {
	Verdict Verdict
	instance.Effort
	// Before and After are the cost of the target, and Moved is the bytes to copy.
	// Unless a plan was adopted, the two are equal and nothing is copied.
	Before, After instance.Cost
	Moved         units.Bytes
	// plan has the disks of each title that the search would change.
	plan map[string][]string
	// index is that of the state that was searched.
	index uint64
}

// Search looks for a better target by the genetic algorithm and annealing, from
// today's. It sets the options' move budget. Accept makes its result the target.
func (v *View) Search(ctx context.Context, o instance.Search) Reoptimisation {
	if v.state.Paused {
		return Reoptimisation{Verdict: Paused}
	}
	if v.state.Level() < feature.Level3 {
		return Reoptimisation{Verdict: Upgrading}
	}
	if cost := v.valued.Cost; cost.Viewers > 0 && cost.Refused <= cost.Negligible() { // as the last round found, which spares a survey
		return Reoptimisation{Verdict: NothingToGain, Before: cost, After: cost}
	}
	r := v.round(true)
	in, today := r.instance()
	result := Reoptimisation{Verdict: NotWorthIt, Before: placement.CostOf(in, today), index: v.state.Index}
	switch result.After = result.Before; {
	case result.Before.Refused <= result.Before.Negligible(): // rounds alone decide which titles are on disk
		result.Verdict = NothingToGain
		return result
	case r.repairPending():
		result.Verdict = RepairPending
		return result
	}
	budget, disks := r.moveBudget(), r.disks // the rest of the round need not outlast the search
	o.MoveBudget = float64(budget)
	for range 2 { // a plan whose lenders break the budget gives way to one that leaves more for them
		holders, effort := placement.Search(ctx, in, today, o)
		result.Generations, result.AnnealingSteps = result.Generations+effort.Generations, result.AnnealingSteps+effort.AnnealingSteps
		plan := map[string][]string{}
		for i := range holders {
			if id := in.Titles[i].ID; len(holders[i]) != len(today[i]) || instance.Gained(today[i], holders[i]) > 0 {
				plan[id] = make([]string, len(holders[i]))
				for k, j := range holders[i] {
					plan[id][k] = disks[j].ID
				}
			}
		}
		moved, stuck := v.rehearse(v.targetsFor(plan))
		for ; len(stuck) > 0; moved, stuck = v.rehearse(v.targetsFor(plan)) { // what is left may still pay
			for _, id := range stuck {
				delete(plan, id)
			}
		}
		if moved <= budget {
			result.plan = plan
			break
		}
		o.MoveBudget *= float64(budget) / float64(moved)
	}
	return result
}

// targetsFor returns a plan's targets, with every new copy a needed one.
func (v *View) targetsFor(plan map[string][]string) map[string][]cluster.Want {
	targets := make(map[string][]cluster.Want, len(plan))
	for id, disks := range plan {
		targets[id] = nil
		for _, disk := range disks {
			targets[id] = append(targets[id], cluster.Want{Source: disk, Kind: cmp.Or(v.state.Title(id).Want(disk), cluster.Needed)})
		}
	}
	return targets
}

// rehearse has the replicator carry some targets out on paper. It returns the bytes that
// this copies beyond what the target has yet to, and those of them that are never met.
func (v *View) rehearse(targets map[string][]cluster.Want) (moved units.Bytes, stuck []string) {
	if len(targets) == 0 {
		return 0, nil
	}
	retargeted := make([]cluster.Title, 0, len(targets))
	for id, target := range targets {
		retargeted = append(retargeted, v.state.Title(id).Title)
		retargeted[len(retargeted)-1].Target = target
	}
	copies, unmet := replicator.Rehearse(v.state, v.moveOptions(), retargeted)
	for _, step := range copies {
		t := v.state.Entry(step.Title)
		pending := t.Want(step.Source) != "" && t.Replica(step.Source).Class == cluster.Absent
		if !pending && (step.Reason == cluster.ForDemand || step.Reason == cluster.ForExtra) {
			moved += t.Size
		}
	}
	for _, t := range unmet {
		if len(targets[t.Key]) > 0 {
			stuck = append(stuck, t.Key)
		}
	}
	return moved, stuck
}

// moveOptions are for asking the replicator what it would do, with no viewer in its way.
func (v *View) moveOptions() cluster.PlanOptions {
	return cluster.PlanOptions{Now: v.now, RepairAfter: v.RepairAfter, Worth: v.Worth, ViewerWorth: v.ViewerWorth}
}

// Accept returns the change that makes the result of a search the target, or nil.
// The view may be later than the search's, so it judges the plan again: it takes
// all of it or none, and its figures are those of what it takes.
func (v *View) Accept(found Reoptimisation) (Reoptimisation, *state.SetTargets) {
	planned := found.plan
	if found.plan = nil; len(planned) == 0 {
		return found, nil
	}
	if v.state.Paused {
		found.Verdict = Paused
		return found, nil
	}
	r := v.round(true)
	in, today := r.instance()
	plan, known := slices.Clone(today), 0
	for i := range r.titles {
		if disks, changes := planned[r.titles[i].Key]; changes {
			plan[i] = nil
			for _, id := range disks {
				if s := r.sources[id]; s != nil && s.serves() {
					plan[i] = append(plan[i], s.index)
				}
			}
			if len(plan[i]) == len(disks) {
				known++
			}
		}
	}
	before, after, pays := placement.Judge(in, today, plan)
	found.Verdict, found.Before, found.After = Overtaken, before, before
	if known < len(planned) || !pays {
		if v.state.Index == found.index {
			found.Verdict = NotWorthIt
		}
		return found, nil
	}
	r.follow(after)
	change := &state.SetTargets{Targets: map[string][]cluster.Want{}, Were: map[string][]cluster.Want{}, Whole: true}
	for i := range r.titles {
		if _, changes := planned[r.titles[i].Key]; changes {
			r.titles[i].enterIn(change)
		}
	}
	moved, stuck := v.rehearse(change.Targets)
	if len(stuck) > 0 {
		return found, nil
	}
	found.Verdict, found.After, found.Moved = Adopted, after.Cost, moved
	return found, change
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
