package library

import (
	"cmp"
	"fmt"
	"io/fs"
	"iter"
	"path"
	"slices"
	"strings"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/namemap"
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
	return fileTitle(base)
}

func fileTitle(base string) string { return cmp.Or(stem(base), base) }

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
// and taken, which may be nil, is asked about the composed form. It goes through the titles twice.
//
// An id never changes once given, so the caller must remember it. Titles may be
// named in batches, in which case the first of two namesakes keeps the short id.
func ChooseIDs(titles iter.Seq[Found], taken func(id string) bool) (ids []string) {
	var uses namemap.Map[uint8]
	for title := range titles {
		for _, id := range title.IDs() {
			id = spelling.Composed(id)
			uses.Set(id, min(uses.Get(id)+1, 2))
		}
	}
	var given namemap.Map[bool]
	isFree := func(id string) bool {
		id = spelling.Composed(id)
		return !given.Get(id) && (taken == nil || !taken(id))
	}
	for title := range titles {
		choices := title.IDs()
		last := choices[len(choices)-1]
		id := last
		if first := slices.IndexFunc(choices, func(id string) bool { return uses.Get(spelling.Composed(id)) == 1 && isFree(id) }); first >= 0 {
			id = choices[first]
		}
		for n := 2; !isFree(id); n++ {
			id = fmt.Sprintf("%s (%d)", last, n)
		}
		given.Set(spelling.Composed(id), true)
		ids = append(ids, id)
	}
	return ids
}
