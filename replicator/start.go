package replicator

import (
	"errors"
	"fmt"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
)

// Start returns the title with a step begun, or says why the step is not safe.
// It is the only way for a move to give up a replica. A new replica gets the
// given generation. An Erase of a copy in flight cancels that copy. The caller
// checks the source's storage, and for an old version replacement.Check.
func Start(title cluster.Title, step cluster.Step, f *cluster.Fleet, generation uint64, now time.Time) (cluster.Title, error) {
	t := edit{title}
	source := f.ByID[step.Source]
	if source == nil || t.Stage == cluster.Removed {
		return title, fmt.Errorf("%s of title %q on %s: the title or the source is gone", step.Op, t.Key, step.Source)
	}
	move := step.Move
	move.Generation, move.Started = t.Replica(source.ID).Generation, now
	var err error
	switch step.Op {
	case cluster.Copy:
		if move.Generation == 0 {
			move.Generation = generation
		}
		err = t.checkCopy(source)
	case cluster.Retire:
		if err = t.checkDispensable(f, source.ID); err == nil {
			err = t.change(source.ID, retired)
		}
	case cluster.Reclaim:
		// Without a hold, the copy that wants its room would have it retired again at once.
		if err = t.reclaim(source); err == nil && step.Reason == cluster.ForViewer {
			t.Title = t.AwaitReclaim(f, now)
			t.Awaited = t.Awaited && !source.IsArchive() // which serves the viewer itself
		}
	case cluster.Erase:
		move.Generation, err = t.erase(source.ID, step.Reason, f)
	default:
		err = errors.New("no such move")
	}
	if err != nil {
		return title, fmt.Errorf("%s of title %q on %s: %w", step.Op, t.Key, step.Source, err)
	}
	t.Moves = cluster.With(t.Moves, move)
	t.retarget(step, source)
	return t.Title, nil
}

func (t *edit) checkCopy(to *cluster.Source) error {
	switch class := t.Replica(to.ID).Class; {
	case !to.Open():
		return errors.New("the source takes no replicas now")
	case !to.CanHold(&t.Title) || t.Stage == cluster.Superseded:
		return errors.New("the source cannot hold this title")
	case t.Move(to.ID).Op != "":
		return errors.New("another move is in flight")
	case class != cluster.Absent && (!to.HasLibrary() || class != cluster.Active):
		return errors.New("the source already holds it")
	case t.Stage == cluster.Ingesting && t.Copying():
		return errors.New("its upload has a source already")
	}
	return nil
}

func (t *edit) reclaim(on *cluster.Source) error {
	if !t.Replica(on.ID).Sound() || !on.Open() {
		return errors.New("the replica is corrupt or unreadable, or its source takes none now")
	}
	return t.change(on.ID, reclaimed)
}

// erase cancels a copy or gives up a spare replica, and returns its generation.
func (t *edit) erase(source string, why cluster.Reason, f *cluster.Fleet) (uint64, error) {
	replica := t.Replica(source)
	if pending := t.Move(source); pending.Op == cluster.Copy && replica.Class == cluster.Absent {
		if t.Stage == cluster.Ingesting {
			t.Stage = cluster.Removed
		}
		return pending.Generation, nil
	}
	// While a title lacks its minimum, a spare replica may be its way back.
	// An unsound one is still better than nothing, unless a client has the original.
	replaced := why == cluster.ForReupload && !replica.Sound() && f.Level >= feature.Level2 || t.Stage == cluster.Superseded
	if copies := t.Copies(f); copies == 0 && !replaced || copies < t.MinCopies && replica.Sound() {
		return 0, fmt.Errorf("it has only %d of its %d copies", copies, t.MinCopies)
	}
	return replica.Generation, t.change(source, erased)
}

func (t *edit) checkDispensable(f *cluster.Fleet, source string) error {
	if !t.CanLose(f, source) {
		return fmt.Errorf("without source %s it would lack its minimum of %d copies in separate zones and hosts", source, t.MinCopies)
	}
	return nil
}

// retarget keeps the target in step with the moves that it did not ask for,
// so that the next round does not undo them.
func (t *edit) retarget(step cluster.Step, source *cluster.Source) {
	switch {
	case source.IsArchive(), t.Stage == cluster.Superseded:
	case step.Op == cluster.Retire, step.Op == cluster.Erase && step.Reason != cluster.Damaged:
		t.Target = cluster.Without(t.Target, source.ID)
	case step.Op != cluster.Erase:
		kind := t.Want(step.Replaces)
		if step.Replaces != "" {
			t.Target = cluster.Without(t.Target, step.Replaces)
		}
		switch {
		case t.Want(source.ID) != "":
			return
		case step.Reason == cluster.ForViewer, step.Reason == cluster.ForDemand:
			kind = cluster.Needed
		case step.Reason == cluster.ForExtra:
			kind = cluster.Extra
		case kind == "":
			kind = cluster.Minimum
		}
		t.Target = cluster.With(t.Target, cluster.Want{Source: source.ID, Kind: kind})
	}
}
