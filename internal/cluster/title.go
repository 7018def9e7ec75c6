package cluster

import (
	"iter"
	"slices"
	"time"

	"example.com/vodplane/internal/units"
)

// Title is what the replicator knows of one title. It is a value: methods that
// change it return a new one, and leave the old one's slices as they were.
type Title struct {
	// Key is what this version of the title is stored under. For the title's id, which users and agents know, use Name.
	Key       string      `json:"id"`
	Size      units.Bytes `json:"size"`
	MinCopies int         `json:"min_copies"`
	Stage     Stage       `json:"stage,omitempty"`
	// Replicas, Moves and Target each have at most one entry for a source.
	Replicas []Replica `json:"replicas,omitempty"`
	Moves    []Move    `json:"moves,omitempty"`
	Target   []Want    `json:"target,omitempty"`
	// Awaited is set while a viewer waits for the title to reach a disk. See Await.
	Awaited bool `json:"awaited,omitempty"`
	// Unarchived is set while its last copy to an archive has failed.
	Unarchived bool `json:"unarchived,omitempty"`
	// HoldUntil keeps the last disk replica for a viewer who will come back.
	HoldUntil time.Time `json:"hold_until,omitzero"`
	// SpareUntil keeps the spare replicas of an old version for a viewer who may only have paused.
	SpareUntil time.Time `json:"spare_until,omitzero" level:"2"`
	// Had is set for an old version, which stays until the current one has as much.
	Had Safety `json:"had,omitzero" level:"3"`
	// Remains names the archive that an old version was adopted from, while that serves those of its
	// files which have not changed. They are no replica: they take no space, and count as no copy.
	Remains string `json:"remains,omitempty" level:"3"`
	// Adopted is set if this version was found in an archive, and not uploaded.
	// It is Unhashed until its first whole copy has fixed its digest.
	Adopted  bool `json:"adopted,omitempty" level:"2"`
	Unhashed bool `json:"unhashed,omitempty" level:"2"`
}

// Stage is where a title is in its life.
type Stage string

// The stages of a title.
const (
	Ingesting Stage = "ingesting" // its first copy is not yet whole
	Fresh     Stage = "fresh"     // it plays, but has never had its minimum
	Kept      Stage = ""
	Removed   Stage = "removed" // only orders to erase it are left
	// Superseded is a version that a newer one has replaced, kept for those who are watching it.
	Superseded Stage = "superseded"
)

// Replica is a title on a source.
type Replica struct {
	Source string `json:"source"`
	Class  Class  `json:"class"`
	// Generation tells this replica from every other that there has been.
	Generation uint64 `json:"generation"`
	// Cartridges lists, on a tape source, where the title is. Each is a copy.
	Cartridges []string `json:"cartridges,omitempty"`
	// Corrupt marks a spare replica that failed its check.
	Corrupt bool `json:"corrupt,omitempty"`
	// Unreadable is when a spare replica was set aside because its agent could not read it.
	Unreadable time.Time `json:"unreadable,omitzero" level:"2"`
}

// Sound reports whether the replica can be read, and is whole as far as is known.
func (r Replica) Sound() bool { return !r.Corrupt && r.Unreadable.IsZero() }

// Copies returns how many times the replica is stored: once, or once for each cartridge. See Source.CopiesIn.
func (r Replica) Copies() int { return max(1, len(r.Cartridges)) }

// Want is one entry of a title's target: a disk source that should hold it.
type Want struct {
	Source string   `json:"source"`
	Kind   WantKind `json:"kind"`
}

// WantKind says why the target has a copy.
type WantKind string

// The kinds of copy.
const (
	Minimum WantKind = "minimum" // for durability
	Pinned  WantKind = "pinned"  // the operator keeps the title on disk
	Needed  WantKind = "needed"  // the forecast needs it
	Extra   WantKind = "extra"   // it lowers blocking, while there is room
)

// Visible reports whether users can see and play the title.
func (t *Title) Visible() bool { return t.Stage == Kept || t.Stage == Fresh }

// IsUpload reports whether a copy of the title for some reason comes from a client.
func (t *Title) IsUpload(why Reason) bool { return t.Stage == Ingesting || why == ForReupload }

// Upload returns the copy that waits for a client to send the title, if there is one.
func (t *Title) Upload() (Move, bool) {
	for _, m := range t.Moves {
		if m.Op == Copy && t.IsUpload(m.Reason) {
			return m, true
		}
	}
	return Move{}, false
}

// Replica returns the title's replica on a source. Without one, its class is Absent.
func (t *Title) Replica(source string) Replica { return find(t.Replicas, source) }

// Move returns the title's move on a source. Without one, its Op is empty.
func (t *Title) Move(source string) Move { return find(t.Moves, source) }

// Want returns why the target names a source, or "" if it does not.
func (t *Title) Want(source string) WantKind { return find(t.Target, source).Kind }

// Usage yields what the title takes of each source that it has a replica or a
// move on. A source may come twice.
func (t *Title) Usage() iter.Seq2[string, Usage] {
	return func(yield func(string, Usage) bool) {
		for _, r := range t.Replicas {
			u := Usage{Replicas: 1}
			switch size := t.Size * units.Bytes(r.Copies()); r.Class {
			case Active:
				u.Active = size
			case Retiring:
				u.Retiring = size
			default:
				u.Spare = size
			}
			if !yield(r.Source, u) {
				return
			}
		}
		for _, m := range t.Moves {
			u := Usage{Moves: 1}
			if m.Op == Copy {
				u.Incoming = t.Size * units.Bytes(max(1, m.Cartridges-len(t.Replica(m.Source).Cartridges)))
			}
			if !yield(m.Source, u) {
				return
			}
		}
	}
}

// placed is an entry that belongs to one source.
type placed interface{ on() string }

func (r Replica) on() string { return r.Source }
func (m Move) on() string    { return m.Source }
func (w Want) on() string    { return w.Source }

func find[T placed](entries []T, source string) (found T) {
	for _, e := range entries {
		if e.on() == source {
			return e
		}
	}
	return found
}

// Without returns a new slice that lacks the source's entry.
func Without[T placed](entries []T, source string) (rest []T) {
	for _, e := range entries {
		if e.on() != source {
			rest = append(rest, e)
		}
	}
	return rest
}

// With returns a new slice in which entry replaces its source's, or comes last.
func With[T placed](entries []T, entry T) []T {
	i := slices.IndexFunc(entries, func(e T) bool { return e.on() == entry.on() })
	if i < 0 {
		return append(slices.Clip(entries), entry)
	}
	entries = slices.Clone(entries)
	entries[i] = entry
	return entries
}
