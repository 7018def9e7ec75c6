package filetree

import (
	"iter"
	"path"
	"strings"
)

// IsWithin reports whether a path is dir, or lies below it.
func IsWithin(dir, name string) bool {
	rest, ok := strings.CutPrefix(name, dir)
	return dir == "." || ok && (rest == "" || rest[0] == '/')
}

// Below returns a path that IsWithin dir as it is called from there.
func Below(dir, name string) string {
	switch dir {
	case ".":
		return name
	case name:
		return "."
	}
	return name[len(dir)+1:]
}

// CommonFolder returns dir, or else the nearest folder above it, that holds a path.
func CommonFolder(dir, name string) string {
	for !IsWithin(dir, name) {
		dir = path.Dir(dir)
	}
	return dir
}

// Ancestors yields the folders that hold a path, from the nearest to the top.
func Ancestors(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for dir := name; dir != "." && dir != "/"; {
			if dir = path.Dir(dir); !yield(dir) {
				return
			}
		}
	}
}
