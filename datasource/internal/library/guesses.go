package library

import (
	"path"
	"slices"
	"strings"
	"unicode"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
)

// An MPEG-TS file may be a recording or a segment. Where no playlist tells which, this file goes by its name.

// seriesOf returns a path without the last number in its file's name. Any other number tells one video from the next.
func seriesOf(name string) string {
	dir, base := path.Split(name)
	numbered := strings.TrimRightFunc(stem(base), func(r rune) bool { return !unicode.IsDigit(r) })
	if numbered == "" {
		return name
	}
	return dir + strings.TrimRightFunc(numbered, unicode.IsDigit) + base[len(numbered):]
}

func isNumberedTS(name string) bool { return extension(name) == ".ts" && seriesOf(name) != name }

// noteSeries notes the series of a form's segments. Another file of such a series is left over from an earlier run of
// the packager. A file that is a whole rendition begins no series, since the next one may be another day's recording.
func (r *region) noteSeries(f *form) {
	var wholes []string
	for _, t := range f.Tracks {
		if files := slices.Collect(t.Files.all()); len(files) == 1 && (t.To > 0 || f.Duration > longestSegment) {
			wholes = append(wholes, files[0])
		}
	}
	for _, file := range f.files {
		if extension(file) == ".ts" && !slices.Contains(wholes, file) {
			r.series[seriesOf(file)] = true
		}
	}
}

// noteUnlisted notes where the segments would lie of the playlists that a master names in vain. They are all
// the numbered ones beside such a playlist or, if it is missing from a folder of the master's, those that bear its name.
func (r *region) noteUnlisted(master *form) {
	for name := range master.Unread.all() {
		dir, start := path.Dir(name), ""
		if !master.names(name) && filetree.IsWithin(dir, master.path) {
			start = stem(name)
		}
		r.unlisted[dir] = append(r.unlisted[dir], start)
	}
}

// seemsSegment reports whether a file that no playlist names is a segment all the same.
func (r *region) seemsSegment(name string) bool {
	begins := func(start string) bool { return strings.HasPrefix(name, start) }
	return r.series[seriesOf(name)] || slices.ContainsFunc(r.unlisted[path.Dir(name)], begins) && isNumberedTS(name)
}

// guessParts gives a playlist that cannot be read what it would name if it could, so that this is refused with it: the
// numbered segments beside it that no other names, and the lone renditions that it seems to be the master of, if all last as long.
func (r *region) guessParts(opaque *form, forms []*form, entries []entry) {
	dir := path.Dir(opaque.path)
	for _, e := range entries {
		if extension(opaque.path) == ".m3u8" && e.err == nil && r.namers[e.path] == nil && path.Dir(e.path) == dir && isNumberedTS(e.path) {
			opaque.files = append(opaque.files, e.path)
		}
	}
	slices.Sort(opaque.files)
	var renditions []*form
	for _, f := range forms {
		near := path.Dir(f.path) == dir || path.Dir(path.Dir(f.path)) == dir
		if f.Kind == playlist.Media && len(f.video.forms) == 1 && (near && isMasterName(opaque.path) || strings.HasPrefix(f.path, stem(opaque.path)+"_")) {
			renditions = append(renditions, f)
		}
	}
	if !slices.ContainsFunc(renditions, func(f *form) bool { return !f.lastsAsLong(renditions[0]) }) {
		for _, f := range renditions {
			opaque.join(f)
		}
	}
}
