// Package spelling matches names that look the same but differ in their Unicode
// form. A keyboard writes "é" as one code point (NFC), and a Mac's file system
// as "e" and an accent (NFD). Names are stored as they were given, so an exact
// match always comes first.
package spelling

import (
	"io/fs"
	"path"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// Composed returns the form that a keyboard writes. All spellings of a name have the same one.
func Composed(name string) string { return norm.NFC.String(name) }

// Same reports whether two names differ at most in their form.
func Same(a, b string) bool {
	return a == b || (!IsASCII(a) || !IsASCII(b)) && Composed(a) == Composed(b)
}

// IsASCII reports whether a name is plain ASCII, which is the same in each form.
func IsASCII(name string) bool {
	for i := range len(name) {
		if name[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// Files finds files by any spelling. It lists each folder at most once, and is not for concurrent use.
type Files struct {
	FS      fs.FS
	folders map[string]map[string]string // each entry's name, by itself and by its composed form
}

// Find returns a slash path as the file system spells it. Each part may have a form of its own.
func (f *Files) Find(name string) (stored string, found bool) {
	stored = "."
	for part := range strings.SplitSeq(name, "/") {
		if !IsASCII(part) {
			entries := f.list(stored)
			spelt, found := entries[part]
			if !found {
				if spelt, found = entries[Composed(part)]; !found {
					return name, false
				}
			}
			part = spelt
		}
		stored = path.Join(stored, part)
	}
	return stored, true
}

func (f *Files) list(dir string) map[string]string {
	if names, listed := f.folders[dir]; listed {
		return names
	}
	entries, _ := fs.ReadDir(f.FS, dir) // what cannot be listed is not found
	names := map[string]string{}
	for _, e := range entries {
		names[e.Name()] = e.Name()
		if composed := Composed(e.Name()); names[composed] == "" {
			names[composed] = e.Name()
		}
	}
	if f.folders == nil {
		f.folders = map[string]map[string]string{}
	}
	f.folders[dir] = names
	return names
}
