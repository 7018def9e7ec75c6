package replicator

import (
	"example.com/vodplane/internal/cluster"
)

// maxSteps bounds a round, and so the entry that commits it.
const maxSteps = 2000

// Plan returns the moves to start now. It counts those in flight, so it can be
// called at any time, and returns no steps once the cluster meets its target.
// The passes run in order of priority: an earlier one has first call on space.
func Plan(c cluster.View, o cluster.PlanOptions) cluster.Plan {
	if settled(c) {
		return cluster.Plan{RepairHeld: c.Fleet().MostlySilent()}
	}
	return planRound(c, o).plan
}

func planRound(c cluster.View, o cluster.PlanOptions) *round {
	r := newRound(c, o)
	passes := []func(*cluster.Title){
		r.cancel, r.replaceCorrupt, r.archive, r.rereplicate, r.recall, r.ingest, r.drain, r.retire,
		r.copyToTarget(turnMoving), r.breakCycles, r.copyToTarget(turnNeeded), r.copyToTarget(turnExtra),
	}
	if o.Paused {
		passes = []func(*cluster.Title){r.cancel, r.rereplicate, r.recall, r.ingest}
	}
	titles := r.unsettledTitles()
	for _, t := range titles {
		if t.Stage == cluster.Superseded && !o.Paused && len(r.plan.Steps) < maxSteps {
			r.expire(t)
		}
	}
	for _, pass := range passes {
		for _, t := range titles {
			if t = r.current(t); t.Stage != cluster.Removed && t.Stage != cluster.Superseded && len(r.plan.Steps) < maxSteps {
				pass(t)
			}
		}
	}
	return r
}

func settled(c cluster.View) bool {
	for range c.Unsettled() {
		return false
	}
	return true
}
