package planning

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
	"example.com/vodplane/replicator"
)

const (
	// Blocking below negligibleBlocking is left alone, and a plan must cut it by leastGain.
	negligibleBlocking = 5e-4
	leastGain          = 0.15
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
	NoPlan        Verdict = "no placement meets every constraint"
)

// Reoptimisation is the outcome of View.Reoptimise.
type Reoptimisation struct {
	Verdict Verdict
	// Before and After are the predicted blocking, and Moved the bytes to copy,
	// if the optimiser ran.
	Before, After float64
	Moved         units.Bytes
	// Changes is empty unless the plan was adopted.
	Changes []*state.SetTargets
}

// Reoptimise looks for a better target by the genetic algorithm and annealing,
// from today's. Of the options it uses the seed and the budgets of time and work.
func (v *View) Reoptimise(ctx context.Context, o placement.Options) (Reoptimisation, error) {
	if v.state.Paused {
		return Reoptimisation{Verdict: Paused}, nil
	}
	r := v.round(false)
	r.plan()
	if !slices.ContainsFunc(r.open, func(s *site) bool { return s.level > 1.2*idleLevel }) {
		return Reoptimisation{Verdict: NothingToGain}, nil
	}
	if elapsed := o.Elapsed; elapsed != nil {
		// Adopting a plan takes another round, and the search must leave time for it.
		reserve := elapsed()
		o.Elapsed = func() float64 { return elapsed() + reserve }
	}
	if r.repairPending() {
		return Reoptimisation{Verdict: RepairPending}, nil
	}
	p, scale := r.problem(func(d *draft) (holders []string) {
		for _, s := range d.slots {
			if s.Open() {
				holders = append(holders, s.ID)
			}
		}
		return holders
	})
	today, err := blocking(ctx, p, 40_000)
	if err != nil || today < negligibleBlocking {
		return Reoptimisation{Verdict: NothingToGain, Before: today}, err
	}
	// A plan pays if, in the time to come, it serves more bytes than it copies.
	// Its budget is what halving today's blocking would pay for.
	asked := 0.0
	for _, t := range p.Titles {
		asked += t.Rate / scale * t.Size * (payback * v.Period).Hours()
	}
	o.Workers, o.MoveBudget = 1, new(min(float64(r.moveBudget()), asked*today/2))
	plan, err := placement.Plan(ctx, p, o)
	if errors.Is(err, placement.ErrInfeasible) {
		return Reoptimisation{Verdict: NoPlan}, nil
	} else if err != nil {
		return Reoptimisation{}, err
	}
	result := Reoptimisation{Verdict: NotWorthIt, Before: *plan.Before, After: plan.After, Moved: units.Bytes(plan.Moved)}
	gain := result.Before - result.After
	if gain < max(leastGain*result.Before, negligibleBlocking/2) || plan.Moved > *o.MoveBudget || gain*asked < plan.Moved {
		return result, nil
	}
	r.follow(plan.Assignment)
	r.plan()
	if result.Changes = r.changes(); len(result.Changes) > 0 {
		result.Verdict = Adopted
	}
	return result, nil
}

// repairPending reports whether a copy for durability is being made or could
// be, or a source that may yet come back is away.
func (r *round) repairPending() bool {
	urgent := func(why cluster.Reason) bool { return why == cluster.ForRepair || why == cluster.ForDrain }
	for _, s := range r.sites {
		if s.serves && !s.Up && s.Mode != cluster.Maintenance {
			return true
		}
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
	for _, s := range r.open {
		storage += s.Storage
	}
	for i := range r.drafts {
		for _, s := range r.drafts[i].slots {
			if !s.active {
				pending += r.drafts[i].Size
			}
		}
	}
	return max(0, cmp.Or(r.MoveBudget, storage/10)-pending)
}

// follow changes the drafts toward an assignment, and clears the round's accounts.
// A replica leaves only once its replacement exists, so a title is moved only
// where there is room already. The next reoptimisation can go on from there.
func (r *round) follow(assignment placement.Assignment) {
	var growing []*draft
	surplus := map[*site][]*draft{} // the copies that the assignment does without
	for i := range r.drafts {
		d := &r.drafts[i]
		holders := assignment[d.ID]
		if slices.ContainsFunc(holders, func(id string) bool { return d.slotOn(r.sites[id]) == nil }) {
			growing = append(growing, d)
			continue
		}
		for _, s := range d.slots {
			if s.Open() && !slices.Contains(holders, s.ID) {
				surplus[s.site] = append(surplus[s.site], d)
			}
		}
	}
	slices.SortStableFunc(growing, func(a, b *draft) int { return cmp.Compare(b.bid(), a.bid()) })
	for _, d := range growing {
		whole := true
		for _, id := range assignment[d.ID] {
			s := r.sites[id]
			if d.slotOn(s) != nil {
				continue
			}
			for ; s.free() < d.Size && len(surplus[s]) > 0; surplus[s] = surplus[s][1:] {
				surplus[s][0].drop(s)
				s.wanted -= surplus[s][0].Size
			}
			if s.free() >= d.Size {
				d.add(s, cluster.Extra, 0)
			} else {
				whole = false
			}
		}
		if whole {
			d.slots = slices.DeleteFunc(d.slots, func(s slot) bool { return s.Open() && !slices.Contains(assignment[d.ID], s.ID) })
		}
	}
	r.archived = nil
	for _, s := range r.sites {
		s.level = 0
	}
	for i := range r.drafts {
		d := &r.drafts[i]
		d.overflow = 0
		for j := range d.slots {
			d.slots[j].carried = 0
		}
	}
}
