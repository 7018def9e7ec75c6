package objectarchive

import (
	"cmp"
	"context"
	"path"
	"slices"
	"strings"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/datasource/internal/namemap"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
)

// A title keeps its id when its path changes: a package is found as its folder or as its playlist, depending on what
// lies beside it, and its owner may rename either. This file finds the path under which each title was known until now.

// entryOf returns the path of the file that a player opens, for the title from a path.
func (s *scan) entryOf(name string) string {
	known := s.known.at(name)
	if record := s.index.path(name); record.Entry != "" {
		return record.Entry
	}
	// The index was lost. The cluster has the entry's name below the folder that holds all the title's files.
	if !manifest.IsPlaylist(known.Entry) || manifest.IsPlaylist(name) && strings.HasSuffix(name, known.Entry) {
		return name
	} else if manifest.IsPlaylist(name) {
		return path.Join(path.Dir(name), known.Entry)
	}
	entry := path.Join(name, known.Entry)
	for dir := range filetree.Ancestors(name) {
		if higher := path.Join(dir, known.Entry); filetree.IsWithin(name, higher) {
			entry = higher
		}
	}
	return entry
}

func (s *scan) indexEntries() {
	s.byEntry = map[string]string{}
	note := func(name string) {
		if entry := s.entryOf(name); manifest.IsPlaylist(entry) {
			s.byEntry[entry] = name
		}
	}
	for _, name := range s.index.dismissedPaths() {
		note(name)
	}
	for name, known := range s.known.all { // a title goes before one that was removed
		if isSingleFile := known.Entry != "" && !known.Replaced && !manifest.IsPlaylist(known.Entry); !isSingleFile {
			note(name)
		}
	}
}

// noteParts notes the known titles whose entries a package holds, other than its own.
func (s *scan) noteParts(found library.Found) {
	if found.Playlists == nil || len(s.known.byPath) == 0 {
		return
	}
	for file := range found.Files() {
		name := cmp.Or(s.byEntry[file], file)
		if s.known.has(name) && file != found.Entry && (name != file || s.entryOf(name) == file) {
			s.partOf[name] = found.Path
		}
	}
}

// hadTitle reports whether a title came from a path, even one that was removed.
func (s *scan) hadTitle(name string) bool {
	return s.known.has(name) || s.index.isDismissed(name)
}

// isWhereItWas reports whether a title is the one from its own path, whatever else the scan may find.
func (s *scan) isWhereItWas(found library.Found) bool {
	if found.Playlists != nil {
		return s.byEntry[found.Entry] == found.Path
	}
	return s.hadTitle(found.Path)
}

// trace sets the path that each of some titles had until now, unless it is new. No path is given twice.
func (s *scan) trace(ctx context.Context, titles []*pendingTitle) {
	var claimed namemap.Map[bool]
	isFree := func(name string) bool {
		return name != "" && !claimed.Get(name) && s.fates.Get(name) < present && s.hadTitle(name)
	}
	claim := func(i int, name string) {
		if titles[i].from == "" && isFree(name) {
			titles[i].from = name
			claimed.Set(name, true)
		}
	}
	eachPackage := func(f func(int, library.Found)) {
		for i, t := range titles {
			if t.IsPackage() {
				f(i, t.Found())
			}
		}
	}
	// It has the same playlist, or one that differs only in its format, or the same path.
	eachPackage(func(i int, found library.Found) { claim(i, s.byEntry[found.Entry]) })
	eachPackage(func(i int, found library.Found) {
		for _, other := range found.Playlists {
			if strings.TrimSuffix(other, path.Ext(other)) == strings.TrimSuffix(found.Entry, path.Ext(found.Entry)) {
				claim(i, s.byEntry[other])
			}
		}
		claim(i, found.Path)
	})
	// It has absorbed the title that has its name, as a master does the rendition that came first.
	parts := map[[2]string]string{}
	for name, whole := range s.partOf {
		parts[[2]string{whole, spelling.Composed(s.known.at(name).Title)}] = name
	}
	eachPackage(func(i int, found library.Found) {
		for _, id := range found.IDs() {
			claim(i, parts[[2]string{found.Path, spelling.Composed(id)}])
		}
	})
	if s.ControlPlane.Level() >= feature.Level3 && slices.ContainsFunc(titles, func(t *pendingTitle) bool { return t.from == "" }) {
		for i, name := range s.findRenamed(ctx, titles, isFree) {
			claim(i, name)
		}
	}
}

// pathFor returns the path that the cluster is to know a title by, or "" if none is free. No two titles ever have the same.
func (s *scan) pathFor(found library.Found, from string) string {
	if from != "" && (!s.known.has(from) || s.hadTitle(found.Path) || s.ControlPlane.Level() < feature.Level3) {
		return from
	}
	for _, name := range []string{found.Path, found.Entry} {
		if !s.hadTitle(name) {
			return name
		}
	}
	return ""
}
