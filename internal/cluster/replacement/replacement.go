// Package replacement has the rules by which one version of a title takes the
// place of another. The state machine and the replicator both follow them.
//
// Each version is a cluster.Title of its own, so its space and its moves follow the usual rules.
//
//  1. An upload that is to replace a title is stored under UploadKey, where no viewer sees it.
//  2. Once its first copy is whole it becomes the current version, and Supersede gives the old
//     one a key of its own. A version that is adopted from an archive begins with this step.
//  3. The old version StandsIn until the current one is as safe as it was: add before remove holds
//     across versions. Only if the current one can get its minimum in no other way does it yield room.
//  4. Its replicas are then retired, and erased when their last viewer has left.
package replacement

import (
	"errors"
	"strconv"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
)

const (
	// ticketHold keeps an old version for the viewers who have its ticket, but have not yet used it.
	ticketHold = 10 * time.Second
	// LongestPause is how long an old version waits for a viewer who has paused. Its space counts as free meanwhile.
	LongestPause = time.Hour
)

// UploadKey returns the key of the upload that is to replace a title.
func UploadKey(title string) string { return cluster.VersionKey(title, "next") }

// Supersede returns the current version of a title as an old one, under a key that a unique number
// completes. It has no minimum and no target, and its copies in flight are called off.
func Supersede(t cluster.Title, number uint64, f *cluster.Fleet, now time.Time) cluster.Title {
	old := cluster.Title{
		Key: cluster.VersionKey(t.Name(), strconv.FormatUint(number, 10)), Size: t.Size, Stage: cluster.Superseded,
		Replicas: t.Replicas, Adopted: t.Adopted, Unhashed: t.Unhashed, HoldUntil: now.Add(ticketHold),
	}
	for _, m := range t.Moves {
		if m.Op == cluster.Copy && t.Replica(m.Source).Class != cluster.Absent && f.Level >= feature.Level3 {
			continue // a library was adding a cartridge, and an erasure would take those that it has
		} else if m.Op == cluster.Copy {
			m = cluster.Move{Op: cluster.Erase, Source: m.Source, Reason: cluster.Abandoned, Generation: m.Generation, Started: now}
			old.Replicas = cluster.Without(old.Replicas, m.Source)
		}
		old.Moves = append(old.Moves, m)
	}
	if f.Level >= feature.Level3 {
		old.Had = safetyOf(&old, f)
	}
	return old
}

// safetyOf counts the copies on sources that are down too, since those may come back.
func safetyOf(t *cluster.Title, f *cluster.Fleet) cluster.Safety {
	var c cluster.Tally
	for _, r := range t.Replicas {
		if s := f.ByID[r.Source]; r.Class == cluster.Active {
			c.Add(s, s.CopiesIn(r))
		}
	}
	return c.Safety()
}

// StandsIn reports whether an old version's replica on a source must stay, because the current
// version lacks something that the old one had, that its minimum asks for, and that the fleet can give.
// A replica in an archive also stays until the current version has as many copies in archives.
func StandsIn(old, current *cluster.Title, source string, f *cluster.Fleet) bool {
	if replica := old.Replica(source); current == nil || replica.Class == cluster.Absent || !replica.Sound() {
		return false
	}
	has, had := current.Verified(f), old.Had
	short := has.Shortfall(current, f)
	return has.Copies < min(had.Copies, current.MinCopies) && canGrow(current, f) ||
		short.Zones > 0 && has.Zones < had.Zones || short.Hosts > 0 && has.Hosts < had.Hosts ||
		f.ByID[source].IsArchive() && has.Archived < min(had.Archived, current.MinCopies) && current.Archivable(f)
}

// canGrow reports whether some source could add to the copies of a title that count, now or once it is up.
func canGrow(t *cluster.Title, f *cluster.Fleet) bool {
	for _, s := range f.ByID {
		held := t.Replica(s.ID).Class == cluster.Active
		if held && (!s.Up || t.Move(s.ID).Op == cluster.Reclaim) || s.TakesCopies() && (!held || s.HasLibrary()) {
			return true
		}
	}
	return false
}

// CanYield reports whether a replica that StandsIn may still give its room up: the
// two versions together would keep the minimum, so a new copy has come for each old one that goes.
func CanYield(old, current *cluster.Title, source string, f *cluster.Fleet) bool {
	copies := current.Copies(f)
	for _, r := range old.Replicas {
		if s := f.ByID[r.Source]; s.ID != source && s.Up && r.Sound() {
			copies += s.CopiesIn(r)
		}
	}
	return copies >= min(old.Had.Copies, current.MinCopies)
}

// Check refuses a move that would take a replica from an old version too soon.
func Check(old, current *cluster.Title, m cluster.Move, f *cluster.Fleet) error {
	removes := m.Op == cluster.Retire || m.Op == cluster.Erase
	if removes && StandsIn(old, current, m.Source, f) && (m.Reason != cluster.ForRoom || !CanYield(old, current, m.Source, f)) {
		return errors.New("the version that replaces it does not have its copies yet")
	}
	return nil
}
