package cluster

import (
	"strings"
	"time"
)

// A title's current version is stored under the title's id. The version that is
// being uploaded to replace it, and those that it has superseded, are Titles of
// their own, so that their space and their moves follow the usual rules. Their
// ID is the title's, a slash and a tag. No title's own id has a slash.

// supersededHold keeps an old version for the viewers who have its ticket, but have not yet used it.
const supersededHold = 10 * time.Second

// VersionKey returns the ID of one of a title's other versions.
func VersionKey(title, tag string) string { return title + "/" + tag }

// NameOf returns the id by which users and agents know the title that is stored under a key.
func NameOf(key string) string {
	name, _, _ := strings.Cut(key, "/")
	return name
}

// Name is NameOf the title's ID.
func (t *Title) Name() string { return NameOf(t.ID) }

// Supersede returns the title as an old version under another key. It has no
// minimum and no target, and its copies in flight are called off.
func (t Title) Supersede(key string, now time.Time) Title {
	old := Title{ID: key, Size: t.Size, Stage: Superseded, Replicas: t.Replicas, Adopted: t.Adopted, Unhashed: t.Unhashed, HoldUntil: now.Add(supersededHold)}
	for _, m := range t.Moves {
		if m.Op == Copy {
			m = Move{Op: Erase, Source: m.Source, Reason: Abandoned, Generation: m.Generation, Started: now}
			old.Replicas = Without(old.Replicas, m.Source) // a tape source may have been adding a cartridge to one
		}
		old.Moves = append(old.Moves, m)
	}
	return old
}

// Spent reports whether nothing is left of a removed title or an old version.
func (t *Title) Spent() bool {
	return len(t.Moves) == 0 && (t.Stage == Removed || t.Stage == Superseded && len(t.Replicas) == 0)
}
