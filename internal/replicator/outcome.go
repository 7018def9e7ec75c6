package replicator

import (
	"time"

	"example.com/vodplane/internal/feature"
)

// Result is what an agent says of a replica.
type Result string

// The results. The first five answer a move; the others can come at any time.
const (
	Copied    Result = "copied"
	Failed    Result = "failed" // the copy was given up, and left nothing behind
	Unwatched Result = "unwatched"
	Confirmed Result = "confirmed"
	Erased    Result = "erased"
	Lost      Result = "lost"     // the agent does not have it
	Corrupt   Result = "corrupt"  // it failed its check
	Found     Result = "found"    // the agent has a whole one that the state lacks
	Repacked  Result = "repacked" // it is on other cartridges now
	// These two count from feature level 2 on.
	Unreadable Result = "unreadable" // its agent cannot read it, and goes on trying
	Intact     Result = "intact"     // it was corrupt or unreadable, but has passed a check since
)

// Outcome is an agent's word on one replica.
type Outcome struct {
	Result     Result   `json:"result"`
	Generation uint64   `json:"generation"`
	Cartridges []string `json:"cartridges,omitempty"`
}

// Finish returns the title with an agent's word recorded. It reports false, and
// changes nothing, if the word is late or repeated.
func (t Title) Finish(source string, o Outcome, f *Fleet, now time.Time) (Title, bool) {
	if !t.answer(source, o, f) && !t.learn(source, o, now) && (f.Level < feature.Level2 || !t.learnCondition(source, o, now)) {
		return t, false
	}
	if t.Stage == Fresh && t.Copies(f) >= t.MinCopies {
		t.Stage = Kept
	}
	t.holdOnArrival(f, now)
	return t, true
}

// answer ends the move that an outcome answers, if there is one.
func (t *Title) answer(source string, o Outcome, f *Fleet) bool {
	move := t.Move(source)
	switch {
	case move.Generation != o.Generation:
		return false
	case move.Op == Copy && o.Result == Copied:
		if t.change(source, copied) != nil {
			return false
		}
		t.Replicas = with(t.Replicas, Replica{Source: source, Class: Active, Generation: o.Generation, Cartridges: o.Cartridges})
		if t.Stage == Ingesting {
			t.Stage = Fresh
		}
		t.Unarchived = t.Unarchived && !f.byID[source].Tape
	case move.Op == Copy && o.Result == Failed:
		if t.Stage == Ingesting {
			t.Stage = Removed
		}
		if f.byID[source].Tape {
			t.Unarchived = true
		} else {
			t.Target = without(t.Target, source)
		}
	case move.Op == Retire && o.Result == Unwatched:
		if t.change(source, unwatched) != nil {
			return false
		}
	case move.Op == Reclaim && o.Result == Confirmed, move.Op == Erase && o.Result == Erased:
	default:
		return false
	}
	t.Moves = without(t.Moves, source)
	return true
}

// learn records news that no move asked for.
func (t *Title) learn(source string, o Outcome, now time.Time) bool {
	replica := t.Replica(source)
	if o.Result == Found {
		if !t.Visible() || replica.Class != Absent || t.Move(source).Op != "" {
			return false
		}
		// The word may be old, so the replica counts only once it is confirmed.
		t.Replicas = with(t.Replicas, Replica{Source: source, Class: Active, Generation: o.Generation, Cartridges: o.Cartridges})
		t.Moves = with(t.Moves, Move{Op: Reclaim, Source: source, Reason: ForRepair, Generation: o.Generation, Started: now})
		return true
	}
	if replica.Class == Absent || replica.Generation != o.Generation {
		return false
	}
	switch {
	case o.Result == Repacked && len(o.Cartridges) > 0:
		replica.Cartridges = o.Cartridges
		t.Replicas = with(t.Replicas, replica)
	case o.Result == Lost:
		t.Replicas, t.Moves = without(t.Replicas, source), without(t.Moves, source)
	case o.Result == Corrupt && !replica.Corrupt:
		replica.Corrupt, replica.Unreadable = true, time.Time{}
		t.Replicas, t.Moves = with(t.Replicas, replica), without(t.Moves, source)
		return t.change(source, spoiled) == nil
	default:
		return false
	}
	return true
}

// learnCondition sets a replica aside that cannot be read, and takes back one that has turned out whole.
func (t *Title) learnCondition(source string, o Outcome, now time.Time) bool {
	replica, move := t.Replica(source), t.Move(source)
	held := replica.Class != Absent && replica.Generation == o.Generation
	switch {
	case o.Result == Unreadable && held && replica.Sound():
		replica.Class, _ = replica.Class.after(spoiled) // legal for every class that is held
		replica.Unreadable = now
	case o.Result == Intact && held && !replica.Sound():
		replica = Replica{Source: source, Class: Active, Generation: o.Generation, Cartridges: replica.Cartridges}
	case o.Result == Intact && move.Rechecks() && move.Generation == o.Generation:
		replica = Replica{Source: source, Class: Active, Generation: o.Generation}
	case o.Result == Erased && held:
		// Word that it was intact crossed the order, and its last check then failed.
		return t.learn(source, Outcome{Result: Lost, Generation: o.Generation}, now)
	default:
		return false
	}
	if o.Result == Intact && len(o.Cartridges) > 0 {
		replica.Cartridges = o.Cartridges
	}
	t.Replicas, t.Moves = with(t.Replicas, replica), without(t.Moves, source)
	return true
}
