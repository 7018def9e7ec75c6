package library

import (
	"cmp"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
)

// defaultName takes the folder's name where a playlist's own, such as master.m3u8, says nothing.
func defaultName(library fs.FS, name string, isFolder bool) string {
	base := filetree.BaseName(library, name)
	switch {
	case isFolder:
		return base
	case manifest.IsPlaylist(base) && isCustomaryName(base):
		return filetree.BaseName(library, path.Dir(name))
	}
	return cmp.Or(stem(base), base)
}

// IDs returns the ids that a title may get, shortest first: its name, that
// with its folders' names before it, and that with its extension too.
func (f Found) IDs() []string {
	if f.Path == "." {
		return []string{f.Name}
	}
	flat := func(name string) string { return strings.ReplaceAll(name, "/", " - ") }
	return slices.Compact([]string{f.Name, flat(path.Join(path.Dir(f.Path), f.Name)), flat(f.Path)})
}

// ChooseIDs names titles that have no id yet. Each gets the first of its IDs
// that none of the others could get and that is not taken, or else its last one
// with a number. Ids that differ only in their Unicode form count as the same,
// and taken, which may be nil, is asked about the composed form.
//
// An id never changes once given, so the caller must remember it. Titles may be
// named in batches, in which case the first of two namesakes keeps the short id.
func ChooseIDs(titles []Found, taken func(id string) bool) []string {
	uses := map[string]int{}
	for _, title := range titles {
		for _, id := range title.IDs() {
			uses[spelling.Composed(id)]++
		}
	}
	given := map[string]bool{}
	isFree := func(id string) bool {
		id = spelling.Composed(id)
		return !given[id] && (taken == nil || !taken(id))
	}
	ids := make([]string, len(titles))
	for i, title := range titles {
		choices := title.IDs()
		last := choices[len(choices)-1]
		ids[i] = last
		if first := slices.IndexFunc(choices, func(id string) bool { return uses[spelling.Composed(id)] == 1 && isFree(id) }); first >= 0 {
			ids[i] = choices[first]
		}
		for n := 2; !isFree(ids[i]); n++ {
			ids[i] = fmt.Sprintf("%s (%d)", last, n)
		}
		given[spelling.Composed(ids[i])] = true
	}
	return ids
}
