package library

import (
	"cmp"
	"errors"
	"io/fs"
	"path"
	"slices"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
	"example.com/vodplane/internal/storage/manifest"
)

// region is a folder that playlists reach, with all below it, sorted into titles. The result
// depends only on what lies there now.
//
//   - Playlists that no other one names are forms. Those of one video make one title, with the files that they name.
//   - A folder is a video's own if it has the best claim of those that name files there. What else lies in it,
//     such as a poster, is the video's too, except for other video files, which are titles.
type region struct {
	library fs.FS
	videos  []*video
	// rest is what belongs to no video.
	rest []entry

	// namers has the forms that name each file.
	namers map[string][]*form
	// parts has the files that no form names but that are no titles either, and series the seriesOf the segments.
	parts, series map[string]bool
	// unlisted has, by folder, how the names begin of the segments whose playlists are missing or list nothing.
	unlisted map[string][]string
	// owners has the video whose own each folder is, or nil if it is named in but is nobody's.
	owners map[string]*video
	// titlesIn counts the titles in each folder at any depth, and looseIn the video files directly in it.
	titlesIn, looseIn map[string]int
}

func newRegion(library fs.FS, entries []entry, playlists *outliner) *region {
	r := &region{
		library: library, namers: map[string][]*form{}, parts: map[string]bool{}, series: map[string]bool{},
		unlisted: map[string][]string{}, owners: map[string]*video{}, titlesIn: map[string]int{}, looseIn: map[string]int{},
	}
	var forms, opaque []*form
	for _, e := range entries {
		if o := playlists.outlines[e.path]; o != nil && !playlists.named[e.path] {
			f := newForm(e.path, o)
			switch r.noteUnlisted(f); {
			case o.Kind == playlist.Accessory:
				for _, file := range f.files {
					r.parts[file] = true
				}
			case o.Kind == playlist.Opaque:
				opaque = append(opaque, f)
			case len(f.files) > 1:
				forms = append(forms, r.enter(f))
			}
		}
	}
	r.findVideos(forms, opaque, entries)
	entries = slices.DeleteFunc(entries, func(e entry) bool { return r.namers[e.path] != nil })
	for i, e := range entries {
		if o := playlists.outlines[e.path]; o != nil && !r.parts[e.path] {
			entries[i].err = errors.New(cmp.Or(o.Fault, "it names no file"))
		}
	}
	r.findOwners(entries)
	for _, e := range entries {
		r.place(e)
	}
	return r
}

func (r *region) enter(f *form) *form {
	for _, file := range f.files {
		r.namers[file] = append(r.namers[file], f)
	}
	r.noteSeries(f)
	return f
}

func (r *region) findVideos(forms, opaque []*form, entries []entry) {
	joinSharers(forms, r.namers)
	byFolder, masters := map[string][]*form{}, map[string][]*form{}
	for _, f := range forms {
		dir := path.Dir(f.path)
		if byFolder[dir] = append(byFolder[dir], f); f.Kind == playlist.Master {
			masters[dir] = append(masters[dir], f)
		}
	}
	for _, f := range forms {
		if f.Kind == playlist.Media {
			joinStray(f, masters)
		}
	}
	for _, neighbours := range byFolder {
		joinTwins(neighbours)
	}
	for _, f := range opaque {
		if r.guessParts(f, forms, entries); len(f.files) > 1 || len(f.video.forms) > 1 {
			forms = append(forms, r.enter(f))
		}
	}
	for _, f := range forms {
		if f.video.entry == nil {
			f.video.settle()
			r.videos = append(r.videos, f.video)
		}
	}
}

// isLoose reports whether an entry that no playlist names is a title by itself.
func (r *region) isLoose(e entry) bool {
	return e.err == nil && isVideo(e.path) && !r.parts[e.path] && !r.seemsSegment(e.path)
}

func (r *region) findOwners(unnamed []entry) {
	count := func(title string) {
		for dir := range filetree.Ancestors(title) {
			r.titlesIn[dir]++
		}
	}
	for _, e := range unnamed {
		if r.isLoose(e) {
			count(e.path)
			r.looseIn[path.Dir(e.path)]++
		}
	}
	for _, v := range r.videos {
		count(v.entry.path)
	}
	best := map[string]int{}
	for _, v := range r.videos {
		claimed := map[string]bool{}
		for _, file := range v.named {
			for dir := path.Dir(file); !claimed[dir] && filetree.IsWithin(v.root, dir); dir = path.Dir(dir) {
				claimed[dir] = true
				claim := v.claim(dir)
				rival, contested := best[dir]
				if claim < rival {
					continue
				}
				if best[dir], r.owners[dir] = claim, v; contested && claim == rival || !r.mayOwn(v, dir) {
					r.owners[dir] = nil
				}
			}
		}
	}
	for _, v := range r.videos {
		for dir := range filetree.Ancestors(v.entry.path) {
			if r.owners[dir] != v {
				break
			}
			v.home = dir
		}
	}
}

// mayOwn keeps a video from taking a folder that is a collection of titles, merely because it names a file there.
func (r *region) mayOwn(v *video, dir string) bool {
	others := r.titlesIn[dir]
	if filetree.IsWithin(dir, v.entry.path) {
		others--
	}
	switch {
	case dir == path.Dir(v.entry.path):
		return others == 0 || dir != "." || isCustomaryName(v.entry.path)
	case dir == ".":
		return others == 0
	}
	return others == r.looseIn[dir]
}

// place gives an entry that no playlist names to the video whose folder it lies in, or else to the rest.
func (r *region) place(e entry) {
	var owner *video
	for dir := range filetree.Ancestors(e.path) {
		var claimed bool
		if owner, claimed = r.owners[dir]; claimed || r.looseIn[dir] > 0 {
			break
		}
	}
	switch {
	case owner != nil && errors.Is(e.err, errHidden):
	case e.err != nil || r.isLoose(e):
		r.rest = append(r.rest, e)
	case owner != nil:
		owner.extras = append(owner.extras, e.path)
	case manifest.IsPlaylist(e.path):
		r.rest = append(r.rest, entry{e.path, errAccessory})
	case isVideo(e.path):
		r.rest = append(r.rest, entry{e.path, errSegment})
	default:
		r.rest = append(r.rest, e)
	}
}

// describe returns a video as a title, with no stamp yet.
func (r *region) describe(v *video) Found {
	f := Found{Path: v.entry.path, Entry: v.entry.path, Playlists: []string{v.entry.path}, dir: v.root}
	for _, other := range v.forms {
		if f.live = f.live || other.Live; other != v.entry {
			f.Playlists = append(f.Playlists, other.path)
		}
	}
	files := slices.Concat(v.named, v.extras)
	f.files = packNames(slices.Clone(files))
	if r.titlesIn[v.home] == 1 { // so any file that appears there while it settles is its own
		f.tree = v.home
		files = slices.DeleteFunc(files, func(file string) bool {
			return filetree.IsWithin(v.home, file) && !filetree.HasHiddenPart(filetree.Below(v.home, file))
		})
	}
	if f.stamped = packNames(files); f.tree != "" || v.home != "" && isNamedForFolder(f.Entry) {
		f.Path = v.home
	}
	f.Name = defaultName(r.library, f.Path, f.Path != f.Entry)
	return f
}
