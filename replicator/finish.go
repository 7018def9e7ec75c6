package replicator

import (
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/replacement"
)

// Finish returns the title with an agent's word recorded. It reports false, and
// changes nothing, if the word is late or repeated.
func Finish(title cluster.Title, source string, o cluster.Outcome, f *cluster.Fleet, now time.Time) (cluster.Title, bool) {
	t := edit{title}
	if !t.answer(source, o, f) && !t.learn(source, o, now) && (f.Level < feature.Level2 || !t.learnCondition(source, o, now)) {
		return title, false
	}
	if t.Stage == cluster.Fresh && t.Copies(f) >= t.MinCopies {
		t.Stage = cluster.Kept
	}
	if t.Stage == cluster.Superseded && o.Paused {
		t.SpareUntil = now.Add(replacement.LongestPause)
	}
	t.HoldOnArrival(f, now)
	return t.Title, true
}

// answer ends the move that an outcome answers, if there is one.
func (t *edit) answer(source string, o cluster.Outcome, f *cluster.Fleet) bool {
	move := t.Move(source)
	switch {
	case move.Generation != o.Generation:
		return false
	case move.Op == cluster.Copy && o.Result == cluster.Copied:
		if t.change(source, copied) != nil {
			return false
		}
		t.Replicas = cluster.With(t.Replicas, cluster.Replica{Source: source, Class: cluster.Active, Generation: o.Generation, Cartridges: o.Cartridges})
		if t.Stage == cluster.Ingesting {
			t.Stage = cluster.Fresh
		}
		t.Unarchived = t.Unarchived && !f.ByID[source].IsArchive()
	case move.Op == cluster.Copy && o.Result == cluster.Failed:
		if t.Stage == cluster.Ingesting {
			t.Stage = cluster.Removed
		}
		if f.ByID[source].IsArchive() {
			t.Unarchived = true
		} else {
			t.Target = cluster.Without(t.Target, source)
		}
	case move.Op == cluster.Retire && o.Result == cluster.Unwatched:
		if t.change(source, unwatched) != nil {
			return false
		}
	case move.Op == cluster.Reclaim && o.Result == cluster.Confirmed, move.Op == cluster.Erase && o.Result == cluster.Erased:
	default:
		return false
	}
	t.Moves = cluster.Without(t.Moves, source)
	return true
}

// learn records news that no move asked for.
func (t *edit) learn(source string, o cluster.Outcome, now time.Time) bool {
	replica := t.Replica(source)
	if o.Result == cluster.Found {
		if !t.Visible() || replica.Class != cluster.Absent || t.Move(source).Op != "" {
			return false
		}
		// The word may be old, so the replica counts only once it is confirmed.
		t.Replicas = cluster.With(t.Replicas, cluster.Replica{Source: source, Class: cluster.Active, Generation: o.Generation, Cartridges: o.Cartridges})
		t.Moves = cluster.With(t.Moves, cluster.Move{Op: cluster.Reclaim, Source: source, Reason: cluster.ForRepair, Generation: o.Generation, Started: now})
		return true
	}
	if replica.Class == cluster.Absent || replica.Generation != o.Generation {
		return false
	}
	switch {
	case o.Result == cluster.Repacked && len(o.Cartridges) > 0:
		replica.Cartridges = o.Cartridges
		t.Replicas = cluster.With(t.Replicas, replica)
	case o.Result == cluster.Lost:
		t.Replicas, t.Moves = cluster.Without(t.Replicas, source), cluster.Without(t.Moves, source)
	case o.Result == cluster.Corrupt && !replica.Corrupt:
		replica.Corrupt, replica.Unreadable = true, time.Time{}
		t.Replicas, t.Moves = cluster.With(t.Replicas, replica), cluster.Without(t.Moves, source)
		return t.change(source, setAside) == nil
	default:
		return false
	}
	return true
}

// learnCondition sets a replica aside that cannot be read, and takes back one that has turned out whole.
func (t *edit) learnCondition(source string, o cluster.Outcome, now time.Time) bool {
	replica, move := t.Replica(source), t.Move(source)
	held := replica.Class != cluster.Absent && replica.Generation == o.Generation
	switch {
	case o.Result == cluster.Unreadable && held && replica.Sound():
		replica.Class, _ = classAfter(replica.Class, setAside) // legal for every class that is held
		replica.Unreadable = now
	case o.Result == cluster.Intact && held && !replica.Sound():
		replica = cluster.Replica{Source: source, Class: cluster.Active, Generation: o.Generation, Cartridges: replica.Cartridges}
	case o.Result == cluster.Intact && move.Rechecks() && move.Generation == o.Generation:
		replica = cluster.Replica{Source: source, Class: cluster.Active, Generation: o.Generation}
	case o.Result == cluster.Erased && held:
		// Word that it was intact crossed the order, and its last check then failed.
		return t.learn(source, cluster.Outcome{Result: cluster.Lost, Generation: o.Generation}, now)
	default:
		return false
	}
	if o.Result == cluster.Intact && len(o.Cartridges) > 0 {
		replica.Cartridges = o.Cartridges
	}
	t.Replicas, t.Moves = cluster.With(t.Replicas, replica), cluster.Without(t.Moves, source)
	return true
}
