package replicator

import (
	"cmp"
	"slices"
	"strings"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/replacement"
	"example.com/vodplane/internal/units"
)

// successor returns the version that has taken the place of an old one, and nil for any other title.
func (r *round) successor(t *cluster.Title) *cluster.Title {
	if t.Stage != cluster.Superseded {
		return nil
	}
	if current := r.view.CurrentVersion(t.Name()); current != nil {
		return r.current(current)
	}
	return nil
}

// holdersOfOlder returns the disks that take copies, and have a version which a title replaces.
func (r *round) holdersOfOlder(t *cluster.Title) (disks []string) {
	add := func(older *cluster.Title) {
		for _, replica := range older.Replicas {
			if replica.Sound() && r.takesCopies(r.budget(replica.Source).Source) {
				disks = append(disks, replica.Source)
			}
		}
	}
	if current := r.view.CurrentVersion(t.Name()); current != nil && current.Key != t.Key {
		add(current)
	}
	for older := range r.view.OldVersions(t.Name()) {
		add(older)
	}
	return disks
}

// keptForSuccessor reports whether an old version's replica cannot give way to a copy that needs its room.
func (r *round) keptForSuccessor(t *cluster.Title, replica cluster.Replica) bool {
	current := r.successor(t)
	return replacement.StandsIn(t, current, replica.Source, r.fleet) &&
		(replica.Class == cluster.Active || !replacement.CanYield(t, current, replica.Source, r.fleet))
}

// displaceOldVersion is the last resort of a title that has no room for its minimum, on a disk or in an
// archive: it gives up a replica that an old version keeps for it. It returns what the copy waits for now.
func (r *round) displaceOldVersion(t *cluster.Title, need copyRequest, archive bool) cluster.Cause {
	type place struct {
		old *cluster.Title
		*sourceBudget
	}
	var places []place
	for old := range r.view.OldVersions(t.Name()) {
		old = r.current(old)
		for _, replica := range old.Replicas {
			s := r.budget(replica.Source)
			if s.IsArchive() == archive && need.allows(s) && replacement.CanYield(old, t, s.ID, r.fleet) && r.fitsInstead(t, old, s) {
				places = append(places, place{old, s})
			}
		}
	}
	if len(places) == 0 {
		return cluster.NoRoom
	}
	// One that has begun to leave goes first, so that no second is given up for the same copy.
	best := slices.MaxFunc(places, func(a, b place) int {
		return cmp.Or(cmp.Compare(a.old.Replica(a.ID).Class, b.old.Replica(b.ID).Class),
			cmp.Compare(need.separation(a.sourceBudget), need.separation(b.sourceBudget)), strings.Compare(a.old.Key, b.old.Key))
	})
	switch class := best.old.Replica(best.ID).Class; {
	case best.old.Held(r.Now):
	case class == cluster.Active:
		r.start(best.old, cluster.Move{Op: cluster.Retire, Source: best.ID, Reason: cluster.ForRoom}, "")
	case class == cluster.Spare:
		r.start(best.old, cluster.Move{Op: cluster.Erase, Source: best.ID, Reason: cluster.ForRoom}, "")
	}
	return cluster.AwaitingRoom
}

// fitsInstead reports whether a source could take a copy of a title without its replica of an old version.
func (r *round) fitsInstead(t, old *cluster.Title, s *sourceBudget) bool {
	if !s.Open() || !s.CanHold(t) || t.Move(s.ID).Op != "" || t.Replica(s.ID).Class != cluster.Absent && !s.HasLibrary() {
		return false
	}
	rest := cluster.Title{Size: t.Size - old.Size*units.Bytes(old.Replica(s.ID).Copies())}
	if s.IsArchive() {
		return (!old.Adopted || s.HasLibrary()) && rest.Size <= s.free() // an owner's files are never erased
	}
	_, fits := r.evictionSet(&rest, copyRequest{}, s)
	return fits
}

// expire gives up an old version once it no longer stands in, and its viewers have finished. All its
// replicas stay until then, unless their space is needed, so that a viewer can be rerouted between them.
func (r *round) expire(t *cluster.Title) {
	if t.Held(r.Now) {
		return
	}
	for _, replica := range t.Replicas {
		if replica.Class == cluster.Active && t.Move(replica.Source).Op == "" {
			r.start(t, cluster.Move{Op: cluster.Retire, Source: replica.Source, Reason: cluster.Replaced}, "")
		}
	}
	mayBeWatched := func(replica cluster.Replica) bool {
		s := r.budget(replica.Source)
		return replica.Class != cluster.Spare && s.ServesViewers() && r.expected(s)
	}
	if slices.ContainsFunc(t.Replicas, mayBeWatched) {
		return
	}
	mayReturn := r.Now.Before(t.SpareUntil) || r.Awaited != nil && r.Awaited(t)
	for _, replica := range t.Replicas {
		s := r.budget(replica.Source)
		awaited := mayReturn && s.ServesViewers() && s.Mode != cluster.Draining
		if replica.Class == cluster.Spare && !awaited && s.Mode != cluster.Maintenance {
			r.start(t, cluster.Move{Op: cluster.Erase, Source: replica.Source, Reason: cluster.Replaced}, "")
		}
	}
}
