package cluster

import "strings"

// Each version of a title is a Title of its own: see package replacement. The key of the
// current version is the title's id. That of the upload which is to replace it, or of a version
// that it has superseded, is the id, a slash and a tag. No title's id has a slash.

// VersionKey returns the key of one of a title's other versions.
func VersionKey(title, tag string) string { return title + "/" + tag }

// NameOf returns the id by which users and agents know the title that is stored under a key.
func NameOf(key string) string {
	name, _, _ := strings.Cut(key, "/")
	return name
}

// Name returns the title's id, which all its versions share.
func (t *Title) Name() string { return NameOf(t.Key) }

// Spent reports whether nothing is left of a removed title or an old version.
func (t *Title) Spent() bool {
	return len(t.Moves) == 0 && (t.Stage == Removed || t.Stage == Superseded && len(t.Replicas) == 0 && t.Remains == "")
}
