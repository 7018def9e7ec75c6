package library

import (
	"bytes"
	"cmp"
	"path"
	"regexp"
	"slices"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
)

// form is a playlist that no other one names, with all that it leads to. A video may have several, such as HLS and DASH.
type form struct {
	*outline
	path  string
	files []string // sorted
	video *video
}

// video is the forms of one video, and so one title.
type video struct {
	forms []*form
	// The rest is set once its forms are known. named are the files that they lead to, and root the nearest folder that holds those.
	entry *form
	named []string
	root  string
	// home is the highest folder around its entry that is its own, if there is one, and extras the other files in its own folders.
	home   string
	extras []string
}

func newForm(name string, o *outline) *form {
	f := &form{outline: o, path: name, files: slices.Collect(o.Files.all())}
	f.video = &video{forms: []*form{f}}
	return f
}

func (f *form) names(file string) bool {
	_, found := slices.BinarySearch(f.files, file)
	return found
}

// join makes another form's video a part of this one's.
func (f *form) join(other *form) {
	if taken := other.video; taken != f.video {
		for _, moved := range taken.forms {
			moved.video, f.video.forms = f.video, append(f.video.forms, moved)
		}
	}
}

// lastsAsLong allows for how packagers round, and for sound that outlasts the picture.
func (f *form) lastsAsLong(other *form) bool {
	return (f.Duration - other.Duration).Abs() <= time.Second
}

// joinSharers joins the forms that play the same picture: all of a track of one is among the files of the other, and they
// last as long. Sharing less, such as an opening, a key or the sound, joins nothing. namers has the forms that name each file.
func joinSharers(forms []*form, namers map[string][]*form) {
	for _, f := range forms {
		for _, t := range f.Tracks {
			files := slices.Collect(t.Files.all())
			if len(files) == 0 {
				continue
			}
			rarest := slices.MinFunc(files, func(a, b string) int { return cmp.Compare(len(namers[a]), len(namers[b])) })
			for _, other := range namers[rarest] {
				lacks := func(file string) bool { return !other.names(file) }
				if other.video != f.video && f.lastsAsLong(other) && !slices.ContainsFunc(files, lacks) && !slices.ContainsFunc(other.Tracks, t.isApartFrom) {
					f.join(other)
				}
			}
		}
	}
}

// isApartFrom reports whether two tracks are different stretches of one file.
func (t track) isApartFrom(other track) bool {
	return t.To > 0 && other.To > 0 && bytes.Equal(t.Files, other.Files) && (t.To <= other.From || other.To <= t.From)
}

// joinTwins joins an HLS playlist and a DASH manifest of one folder that have segments of their own, if they last as long and have
// the same name, or if they are all that is there and one's name says nothing.
func joinTwins(neighbours []*form) {
	videos, byStem := map[*video]bool{}, map[string][]*form{}
	for _, f := range neighbours {
		videos[f.video], byStem[stem(f.path)] = true, append(byStem[stem(f.path)], f)
	}
	for _, dash := range neighbours {
		if dash.Kind != playlist.DASH {
			continue
		}
		others := byStem[stem(dash.path)]
		if len(videos) == 2 {
			others = neighbours
		}
		for _, hls := range others {
			alike := stem(hls.path) == stem(dash.path) || isNamedForFolder(hls.path) || isNamedForFolder(dash.path)
			if hls.Kind != playlist.DASH && alike && hls.lastsAsLong(dash) {
				hls.join(dash)
			}
		}
	}
}

// isNamedForFolder reports whether a playlist's name says that it stands for its folder.
func isNamedForFolder(name string) bool {
	return isCustomaryName(name) || isMasterName(name) || spelling.Same(stem(path.Base(name)), path.Base(path.Dir(name)))
}

// heightPattern matches the end of a rendition's name, as in FILE-720.m3u8 or 720p/index.m3u8. Any other bare number may be a year or an episode.
var heightPattern = regexp.MustCompile(`(^|[-_./])(\d{3,4}p|144|240|360|480|540|576|720|1080|1440|2160)(/[^/]*|\.\w+)$`)

// joinStray joins a media playlist to the one master that stands for its folder, or for the folder above,
// if it looks like a rendition which that master does not name yet, or no longer. masters has those of each folder.
func joinStray(stray *form, masters map[string][]*form) {
	dir := path.Dir(stray.path)
	for _, dir := range []string{dir, path.Dir(dir)} {
		if len(masters[dir]) == 0 {
			continue
		}
		master := masters[dir][0]
		if slices.ContainsFunc(masters[dir], func(f *form) bool { return f.video != master.video }) {
			return
		}
		series := seriesOf(stray.path)
		looksLikeOne := heightPattern.MatchString(filetree.Below(dir, stray.path)) ||
			slices.ContainsFunc(master.files, func(file string) bool { return manifest.IsPlaylist(file) && seriesOf(file) == series })
		if (isCustomaryName(master.path) || isMasterName(master.path)) && looksLikeOne && master.lastsAsLong(stray) {
			master.join(stray)
		}
		return
	}
}

// claim is how much right a video has to a folder in which it names files. The nearer its entry is, the more:
// best in that folder or in one above, and next in a neighbour of it. One that leads to nothing to play has least.
func (v *video) claim(dir string) int {
	if v.entry.Duration == 0 {
		return 0
	}
	from := path.Dir(v.entry.path)
	common := filetree.CommonFolder(from, dir)
	depth := len(slices.Collect(filetree.Ancestors(common)))
	if common == from {
		return 2*depth + 2
	}
	return 2*depth + 1
}

// settle chooses a video's entry, and lists its files.
func (v *video) settle() {
	slices.SortFunc(v.forms, func(a, b *form) int {
		return cmp.Or(
			cmp.Compare(entryRank(b.path, b.Kind, path.Base(path.Dir(b.path))), entryRank(a.path, a.Kind, path.Base(path.Dir(a.path)))),
			cmp.Compare(len(b.files), len(a.files)), cmp.Compare(a.path, b.path))
	})
	// One that plays goes before any that does not. But a lone rendition does not stand in for a master, or for what may be one.
	first := slices.IndexFunc(v.forms, func(f *form) bool { return f.Kind == playlist.Opaque })
	if first < 0 {
		hasMaster := v.forms[0].Kind == playlist.Master
		first = max(0, slices.IndexFunc(v.forms, func(f *form) bool { return f.Fault == "" && (!hasMaster || f.Kind != playlist.Media) }))
	}
	v.entry, v.root = v.forms[first], path.Dir(v.forms[first].path)
	for _, f := range v.forms {
		v.named = append(v.named, f.files...)
	}
	for _, file := range v.named {
		v.root = filetree.CommonFolder(v.root, file)
	}
}
