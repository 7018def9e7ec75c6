package state

import (
	"cmp"
	"iter"
	"slices"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/storage/manifest"
)

// VersionID returns the id that names this version in ETags, tickets and URLs. It never changes.
func (t *Title) VersionID() manifest.Digest { return cmp.Or(t.Version, t.Digest) }

// Content returns what a ticket says of the version.
func (t *Title) Content() ticket.Content { return ticket.ContentOf(t.VersionID()) }

// Has reports whether a generation is the title's replica or move on a source.
func (t *Title) Has(source string, generation uint64) bool {
	return t.Replica(source).Generation == generation || t.Move(source).Generation == generation
}

// IsHeldAs reports whether a source's replica, which has a digest and a Version, is one of this version.
// A source that serves no viewers keeps only the digest.
func (t *Title) IsHeldAs(digest, version manifest.Digest, on *Source) bool {
	return digest == t.Digest && !t.Unhashed && (version == t.Version || !on.ServesViewers())
}

// OtherVersions returns a title's old versions, and the upload that is to replace it.
func (s *State) OtherVersions(title string) (versions []*Title) {
	for _, key := range s.versions[title] {
		versions = append(versions, s.Entry(key))
	}
	return versions
}

// CurrentVersion implements cluster.View.
func (s *State) CurrentVersion(title string) *cluster.Title {
	if t := s.Title(title); t != nil {
		return &t.Title
	}
	return nil
}

// OldVersions implements cluster.View.
func (s *State) OldVersions(title string) iter.Seq[*cluster.Title] {
	return func(yield func(*cluster.Title) bool) {
		for _, key := range s.versions[title] {
			if t := s.Entry(key); t.Stage == cluster.Superseded && !yield(&t.Title) {
				return
			}
		}
	}
}

// Watched returns the version of a title that a ticket names: the current one,
// or an old one of which something may be left. Otherwise it returns nil.
func (s *State) Watched(title string, content ticket.Content) *Title {
	if t := s.Title(title); t == nil || t.Content() == content {
		return t
	}
	for _, t := range s.OtherVersions(title) {
		if t.Stage == cluster.Superseded && t.Content() == content && (len(t.Replicas) > 0 || t.Remains != "") {
			return t
		}
	}
	return nil
}

// versionWith returns the version of a title that has a generation on a source, or else the entry under its id.
func (s *State) versionWith(title, source string, generation uint64) *Title {
	for _, t := range s.OtherVersions(title) {
		if t.Has(source, generation) {
			return t
		}
	}
	return s.Entry(title)
}

func (s *State) indexVersion(t *Title) {
	name := t.Name()
	if name == t.Key {
		return
	}
	keys := slices.DeleteFunc(slices.Clone(s.versions[name]), func(key string) bool { return key == t.Key })
	if !t.Spent() {
		keys = append(keys, t.Key)
	}
	if slices.Sort(keys); len(keys) > 0 {
		s.versions[name] = keys
	} else {
		delete(s.versions, name)
	}
}

// putNew stores a version that has just got its first replica. Nobody waits for the minimum of an adopted one.
func (s *State) putNew(t Title) {
	if t.Stage = cluster.Fresh; t.Adopted || t.Copies(s.fleet) >= t.MinCopies {
		t.Stage = cluster.Kept
	}
	s.putTitle(t)
}
