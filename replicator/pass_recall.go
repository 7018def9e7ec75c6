package replicator

import (
	"slices"

	"example.com/vodplane/internal/cluster"
)

// recall brings a title that a viewer waits for onto a disk.
func (r *round) recall(t *cluster.Title) {
	arrives := func(m cluster.Move) bool { return m.Op == cluster.Copy && !r.budget(m.Source).IsArchive() }
	switch {
	case !t.Awaited || slices.ContainsFunc(t.Moves, arrives):
	case t.ViewerWaits(r.fleet, r.Now):
		r.stall(t, cluster.ForViewer, r.addReplica(t, copyRequest{why: cluster.ForViewer, evicts: rankNeeded}))
	case t.WaitExpired(r.Now):
		r.plan.Expired = append(r.plan.Expired, t.ID)
	}
}
