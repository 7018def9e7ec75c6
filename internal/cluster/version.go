package cluster

import "strings"

// A title's current version is stored under the title's id. The version that is
// being uploaded to replace it, and those that it has superseded, are Titles of
// their own: see package replacement. Their ID is the title's, a slash and a tag. No title's own id has a slash.

// VersionKey returns the ID of one of a title's other versions.
func VersionKey(title, tag string) string { return title + "/" + tag }

// NameOf returns the id by which users and agents know the title that is stored under a key.
func NameOf(key string) string {
	name, _, _ := strings.Cut(key, "/")
	return name
}

// Name is NameOf the title's ID.
func (t *Title) Name() string { return NameOf(t.ID) }

// Safety is how many copies a version had when it was superseded, and in how many failure domains.
type Safety struct {
	Copies   int `json:"copies"`
	Archived int `json:"archived"`
	Zones    int `json:"zones"`
	Hosts    int `json:"hosts"`
}

// Spent reports whether nothing is left of a removed title or an old version.
func (t *Title) Spent() bool {
	return len(t.Moves) == 0 && (t.Stage == Removed || t.Stage == Superseded && len(t.Replicas) == 0 && t.Remains == "")
}
