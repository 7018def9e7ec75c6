package replicator

import (
	"slices"

	"example.com/vodplane/internal/cluster"
)

// maxArchiveMoves bounds the moves in flight on one archive.
const maxArchiveMoves = 1000

// archive puts the title's minimum in the archives, as far as they can hold it.
func (r *round) archive(t *cluster.Title) {
	if !t.Archivable(r.fleet) || !t.Visible() || r.archiving(t) {
		return
	}
	lasting := r.expectedCopies(t, false)
	short := t.MinCopies - lasting.Archived
	if short <= 0 {
		return
	}
	var best *sourceBudget
	for _, archive := range r.fleet.OpenArchives {
		s := r.budget(archive.ID)
		if t.Unarchived && s.BackingOff(r.Now) {
			continue // other titles need not wait: this one may just be too large, or want too many cartridges
		}
		if !s.CanHold(t) || !s.HasLibrary() && t.Replica(s.ID).Class == cluster.Active {
			continue
		}
		if t.Move(s.ID).Op == "" && t.Replica(s.ID).Sound() && (best == nil || r.betterArchive(t, s, best)) {
			best = s
		}
	}
	fromDisk, fromArchive := t.Origins(r.fleet)
	switch {
	case best == nil:
		r.stall(t, cluster.ForArchive, cluster.NoDestination)
	case t.Replica(best.ID).Class > cluster.Active:
		r.start(t, cluster.Move{Op: cluster.Reclaim, Source: best.ID, Reason: cluster.ForArchive}, "")
	case !fromDisk && !fromArchive:
		r.stall(t, cluster.ForArchive, cluster.NoOrigin)
	case best.free() < t.Size:
		r.stall(t, cluster.ForArchive, r.displaceOldVersion(t, copyRequest{}, true))
	case best.usage.Moves >= maxArchiveMoves:
		r.stall(t, cluster.ForArchive, cluster.Queued)
	case !best.HasLibrary():
		r.start(t, cluster.Move{Op: cluster.Copy, Source: best.ID, Reason: cluster.ForArchive}, "")
	default:
		cartridges := len(t.Replica(best.ID).Cartridges) + min(short, int(best.free()/t.Size))
		r.start(t, cluster.Move{Op: cluster.Copy, Source: best.ID, Reason: cluster.ForArchive, Cartridges: cartridges}, "")
	}
}

func (r *round) betterArchive(t *cluster.Title, a, b *sourceBudget) bool {
	if hindered := r.meetsCopyFailure(t, cluster.ForArchive, b.ID); hindered != r.meetsCopyFailure(t, cluster.ForArchive, a.ID) {
		return hindered
	}
	return a.free() > b.free()
}

func (r *round) archiving(t *cluster.Title) bool {
	return slices.ContainsFunc(t.Moves, func(m cluster.Move) bool {
		return m.Op == cluster.Copy && r.budget(m.Source).IsArchive() && r.budget(m.Source).Up
	})
}
