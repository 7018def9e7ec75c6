package cluster

import (
	"time"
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
	ForRepair    Reason = "repair"   // the title has fallen below its minimum
	ForViewer    Reason = "viewer"   // a viewer waits for it, or was just sent to it
	ForIngest    Reason = "ingest"   // a new title needs its minimum
	ForReupload  Reason = "reupload" // a client sends the original of a title that has no sound copy
	ForDrain     Reason = "drain"    // a source is being emptied
	ForDemand    Reason = "demand"   // the target has a needed or pinned copy
	ForExtra     Reason = "extra"    // the target has an extra copy
	ForArchive   Reason = "archive"  // the title is not yet safe in an archive
	ForRoom      Reason = "room"     // a copy of a higher kind needs the space
	Unwanted     Reason = "unwanted" // the target lacks the replica
	Damaged      Reason = "corrupt"  // the replica failed its check, or stayed unreadable
	TitleRemoved Reason = "removed"  // the title was removed
	Replaced     Reason = "replaced" // a newer version has taken its place
	Abandoned    Reason = "stranded" // the copy's origin, destination or room went away
)

// Move is one step toward the target that an agent has yet to finish.
type Move struct {
	Op     Op     `json:"op"`
	Source string `json:"source"`
	Reason Reason `json:"reason"`
	// Cartridges is, in a copy to a tape library, how many should hold the title in the end.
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
	// Title is a Title.Key.
	Title string `json:"title"`
	Move
	// Replaces names a source whose place in the target the new replica takes.
	Replaces string `json:"replaces,omitempty"`
}

// Copying reports whether a copy of the title is in flight.
func (t *Title) Copying() bool {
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
	gone := Title{Key: t.Key, Stage: Removed}
	order := func(source string, generation uint64) {
		gone.Moves = With(gone.Moves, Move{Op: Erase, Source: source, Reason: TitleRemoved, Generation: generation, Started: now})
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
	if t.Remains == source {
		t.Remains = ""
	}
	t.Replicas, t.Moves, t.Target = Without(t.Replicas, source), Without(t.Moves, source), Without(t.Target, source)
	return t
}
