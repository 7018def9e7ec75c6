package replicator

import (
	"errors"
	"fmt"
	"time"

	"example.com/vodplane/internal/feature"
)

// Op is what a move does.
type Op string

// The four moves. Each is an order to one agent, and lasts until it answers.
const (
	Copy    Op = "copy"    // fetch and verify the title
	Retire  Op = "retire"  // say when its last stream has ended
	Reclaim Op = "reclaim" // confirm that the bytes are still there
	Erase   Op = "erase"   // delete the replica, or what a cancelled copy left
)

// Reason says why a move is made.
type Reason string

// The reasons for a move.
const (
	ForRepair   Reason = "repair"   // the title has fallen below its minimum
	ForViewer   Reason = "viewer"   // a viewer waits for it, or was just sent to it
	ForIngest   Reason = "ingest"   // a new title needs its minimum
	ForReupload Reason = "reupload" // a client sends the original of a title that has no sound copy
	ForDrain    Reason = "drain"    // a source is being emptied
	ForDemand   Reason = "demand"   // the target has a needed or pinned copy
	ForExtra    Reason = "extra"    // the target has an extra copy
	ForArchive  Reason = "archive"  // the title is not yet safe on tape
	ForRoom     Reason = "room"     // a copy of a higher kind needs the space
	Unwanted    Reason = "unwanted" // the target lacks the replica
	Damaged     Reason = "corrupt"  // the replica failed its check, or stayed unreadable
	Withdrawn   Reason = "removed"  // the title was removed
	Stranded    Reason = "stranded" // the copy's origin, destination or room went away
)

// Move is one step toward the target that an agent has yet to finish.
type Move struct {
	Op     Op     `json:"op"`
	Source string `json:"source"`
	Reason Reason `json:"reason"`
	// Cartridges is, in a copy to tape, how many should hold the title in the end.
	Cartridges int `json:"cartridges,omitempty"`
	// Generation names the replica. Start fills it in, and Started too.
	Generation uint64    `json:"generation,omitempty"`
	Started    time.Time `json:"started,omitzero"`
}

// Rechecks reports whether the move erases a replica for being unsound. Its
// agent looks at it once more, and may answer Intact.
func (m Move) Rechecks() bool {
	return m.Op == Erase && (m.Reason == Damaged || m.Reason == ForReupload)
}

// Step proposes a move.
type Step struct {
	Title string `json:"title"`
	Move
	// Replaces names a source whose place in the target the new replica takes.
	Replaces string `json:"replaces,omitempty"`
}

// Start returns the title with a step begun, or says why the step is not safe.
// It is the only way for a move to give up a replica. A new replica gets the
// given generation. An Erase of a copy in flight cancels that copy. The caller
// checks the source's storage.
func (t Title) Start(step Step, f *Fleet, generation uint64, now time.Time) (Title, error) {
	source := f.byID[step.Source]
	if source == nil || t.Stage == Removed {
		return t, fmt.Errorf("%s of title %q on %s: the title or the source is gone", step.Op, t.ID, step.Source)
	}
	move := step.Move
	move.Generation, move.Started = t.Replica(source.ID).Generation, now
	var err error
	switch step.Op {
	case Copy:
		if move.Generation == 0 {
			move.Generation = generation
		}
		err = t.checkCopy(source)
	case Retire:
		if err = t.checkDispensable(f, source.ID); err == nil {
			err = t.change(source.ID, retired)
		}
	case Reclaim:
		// Without a hold, the copy that wants its room would have it retired again at once.
		if err = t.reclaim(source); err == nil && step.Reason == ForViewer {
			t = t.Await(now.Add(reclaimTime), f)
		}
	case Erase:
		move.Generation, err = t.erase(source.ID, step.Reason, f)
	default:
		err = errors.New("no such move")
	}
	if err != nil {
		return t, fmt.Errorf("%s of title %q on %s: %w", step.Op, t.ID, step.Source, err)
	}
	t.Moves = with(t.Moves, move)
	t.retarget(step, source)
	return t, nil
}

func (t *Title) checkCopy(to *Source) error {
	switch class := t.Replica(to.ID).Class; {
	case !to.Open():
		return errors.New("the source takes no replicas now")
	case t.Move(to.ID).Op != "":
		return errors.New("another move is in flight")
	case class != Absent && (!to.Tape || class != Active):
		return errors.New("the source already holds it")
	case t.Stage == Ingesting && t.copying():
		return errors.New("its upload has a source already")
	}
	return nil
}

func (t *Title) reclaim(on *Source) error {
	if !t.Replica(on.ID).Sound() || !on.Open() {
		return errors.New("the replica is corrupt or unreadable, or its source takes none now")
	}
	return t.change(on.ID, reclaimed)
}

// erase cancels a copy or gives up a spare replica, and returns its generation.
func (t *Title) erase(source string, why Reason, f *Fleet) (uint64, error) {
	replica := t.Replica(source)
	if pending := t.Move(source); pending.Op == Copy && replica.Class == Absent {
		if t.Stage == Ingesting {
			t.Stage = Removed
		}
		return pending.Generation, nil
	}
	// While a title lacks its minimum, a spare replica may be its way back.
	// An unsound one is still better than nothing, unless a client has the original.
	replaced := why == ForReupload && !replica.Sound() && f.Level >= feature.Level2
	if copies := t.Copies(f); copies == 0 && !replaced || copies < t.MinCopies && replica.Sound() {
		return 0, fmt.Errorf("it has only %d of its %d copies", copies, t.MinCopies)
	}
	return replica.Generation, t.change(source, erased)
}

func (t *Title) change(source string, e event) (err error) {
	replica := t.Replica(source)
	if replica.Class, err = replica.Class.after(e); err != nil {
		return err
	}
	if replica.Source = source; replica.Class == Absent {
		t.Replicas = without(t.Replicas, source)
	} else {
		t.Replicas = with(t.Replicas, replica)
	}
	return nil
}

// retarget keeps the target in step with the moves that it did not ask for,
// so that the next round does not undo them.
func (t *Title) retarget(step Step, source *Source) {
	switch {
	case source.Tape:
	case step.Op == Retire, step.Op == Erase && step.Reason != Damaged:
		t.Target = without(t.Target, source.ID)
	case step.Op != Erase:
		kind := t.Want(step.Replaces)
		if step.Replaces != "" {
			t.Target = without(t.Target, step.Replaces)
		}
		switch {
		case t.Want(source.ID) != "":
			return
		case step.Reason == ForViewer, step.Reason == ForDemand:
			kind = Needed
		case step.Reason == ForExtra:
			kind = Extra
		case kind == "":
			kind = Minimum
		}
		t.Target = with(t.Target, Want{source.ID, kind})
	}
}

func (t *Title) copying() bool {
	for _, m := range t.Moves {
		if m.Op == Copy {
			return true
		}
	}
	return false
}

// Remove returns the title with nothing left but an order to erase each
// replica and each copy in flight.
func (t Title) Remove(now time.Time) Title {
	gone := Title{ID: t.ID, Stage: Removed}
	order := func(source string, generation uint64) {
		gone.Moves = with(gone.Moves, Move{Op: Erase, Source: source, Reason: Withdrawn, Generation: generation, Started: now})
	}
	for _, r := range t.Replicas {
		order(r.Source, r.Generation)
	}
	for _, m := range t.Moves {
		order(m.Source, m.Generation)
	}
	return gone
}

// Forget returns the title with no trace of a source.
func (t Title) Forget(source string) Title {
	if t.Stage == Ingesting && t.Move(source).Op == Copy {
		t.Stage = Removed
	}
	t.Replicas, t.Moves, t.Target = without(t.Replicas, source), without(t.Moves, source), without(t.Target, source)
	return t
}
