package objectarchive

import (
	"iter"
	"maps"
	"path"
	"slices"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
	"example.com/vodplane/internal/text/spelling"
)

// pathSet is some files and folders, in any spelling. "." is the whole store.
type pathSet map[string]bool

func (set pathSet) add(name string) { set[spelling.Composed(name)] = true }

// covers reports whether a path is in the set, or lies below one that is.
func (set pathSet) covers(name string) bool {
	if len(set) == 0 {
		return false
	}
	for name = spelling.Composed(name); !set[name]; name = path.Dir(name) {
		if name == "." || name == "/" {
			return set["."]
		}
	}
	return true
}

// scope is what a scan looks at.
type scope struct {
	paths pathSet
	// named are those of them that the operator gave, and above the folders that lead to any of them.
	named, above pathSet
	// spellings has each of the paths as it was given, and in the two usual Unicode forms.
	spellings map[string]bool
}

func newScope() scope { return scope{pathSet{}, pathSet{}, pathSet{}, map[string]bool{}} }

func (s scope) add(name string, named bool) {
	for _, form := range spelling.Forms(name) {
		s.spellings[form] = true
	}
	if s.paths.add(name); named {
		s.named.add(name)
	}
	for name != "." {
		name = path.Dir(name)
		s.above.add(name)
	}
}

func (s scope) isAll() bool { return s.paths["."] }

func (s scope) covers(name string) bool { return s.isAll() || s.paths.covers(name) }

// touches reports whether a path is covered, or holds one that is, as a package holds its playlist.
func (s scope) touches(name string) bool { return s.covers(name) || s.above[spelling.Composed(name)] }

// needs returns the files and folders that a store must list for this scan. They hold each
// of the adopted paths that the scan touches, which would otherwise seem to have vanished.
func (s scope) needs(memory library.Memory, adopted iter.Seq[string]) []string {
	if s.isAll() {
		return []string{"."}
	}
	needed := slices.Collect(maps.Keys(s.spellings))
	for name := range adopted {
		if s.touches(name) {
			needed = append(needed, name)
		}
	}
	return memory.Reach(needed)
}

// touchesTitle reports whether a title, or any file of it, is covered.
func (s scope) touchesTitle(f library.Found) bool {
	if s.covers(f.Path) {
		return true
	}
	for name := range f.Files() {
		if s.covers(name) {
			return true
		}
	}
	return f.Path != f.Entry && s.touches(f.Path)
}

// names reports whether the operator has named a title, a folder that holds it, or one of its files.
func (s scope) names(title string) bool {
	for name := range s.named {
		if filetree.IsWithin(spelling.Composed(title), name) {
			return true
		}
	}
	return s.named.covers(title)
}
