package media

import (
	"cmp"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"
	"unicode"

	"example.com/vodplane/internal/storage/manifest"
)

// Skipped is a file or folder of a library that is part of no title.
type Skipped struct {
	Path   string `json:"path"`
	Reason string `json:"reason"`
}

// ScanLibrary returns the sorted paths of the titles at any depth in dir, and
// what it left out. A package is given as its folder or, if it shares that with
// other titles, as its playlist. Whether a title is sound is for Probe to say.
func ScanLibrary(ctx context.Context, dir string) (paths []string, skipped []Skipped, err error) {
	top, err := resolve(dir)
	if err == nil {
		s := scanner{top: top, taken: map[string]bool{}, series: map[string]bool{}}
		err = cmp.Or(s.folder(ctx, dir), ctx.Err())
		paths, skipped = s.titles, s.skipped
	}
	if err != nil {
		return nil, nil, fmt.Errorf("cannot read the library %s: %w", dir, err)
	}
	slices.Sort(paths)
	slices.SortFunc(skipped, func(a, b Skipped) int { return cmp.Compare(a.Path, b.Path) })
	return paths, skipped, nil
}

type scanner struct {
	top     string          // the library's path without links
	taken   map[string]bool // files that a playlist has accounted for
	series  map[string]bool // seriesOf each segment among them
	titles  []string
	skipped []Skipped
}

func (s *scanner) skip(path, reason string) { s.skipped = append(s.skipped, Skipped{path, reason}) }

func (s *scanner) folder(ctx context.Context, dir string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return cause(err)
	}
	isPackage, err := s.playlists(ctx, dir, root.FS())
	root.Close()
	if err != nil || isPackage {
		return err
	}
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		s.entry(ctx, filepath.Join(dir, e.Name()), e)
	}
	return cause(err)
}

// playlists accounts for the playlists at a folder's top and for their files.
func (s *scanner) playlists(ctx context.Context, dir string, folder fs.FS) (isPackage bool, err error) {
	tops, err := topPlaylists(ctx, folder)
	if err != nil {
		return false, err
	}
	full := func(name string) string { return filepath.Join(dir, filepath.FromSlash(name)) }
	tops = slices.DeleteFunc(tops, func(c *contents) bool { return s.taken[full(c.entry)] })
	packages := slices.DeleteFunc(slices.Clone(tops), (*contents).hasNoMedia)
	if fillsFolder(packages, folder, defaultName(dir, true)) {
		s.titles = append(s.titles, filepath.Clean(dir))
		return true, nil
	}
	for _, c := range tops {
		if s.taken[full(c.entry)] = true; c.hasNoMedia() {
			s.skip(full(c.entry), cmp.Or(c.err(), errNotHLS).Error())
			continue
		}
		s.titles = append(s.titles, full(c.entry))
		for name := range c.files {
			s.taken[full(name)] = true
		}
		for series := range c.series() {
			s.series[full(series)] = true
		}
	}
	return false, nil
}

// fillsFolder reports whether the playlists are forms of one title, and the folder holds no other.
func fillsFolder(packages []*contents, folder fs.FS, folderName string) bool {
	if len(packages) == 0 {
		return false
	}
	entry, err := chooseEntry(packages, folderName)
	if err != nil {
		return false
	}
	series := map[string]bool{}
	for _, c := range packages {
		if (c.duration - entry.duration).Abs() > time.Second {
			return false
		}
		for name := range c.series() {
			series[name] = true
		}
	}
	alone := true
	_ = fs.WalkDir(folder, ".", func(name string, e fs.DirEntry, _ error) error { // Probe reports what cannot be read
		switch hidden := name != "." && isHidden(e.Name()); {
		case hidden && e.IsDir():
			return fs.SkipDir
		case hidden, name == ".", e.IsDir(), series[seriesOf(name)]:
		case slices.ContainsFunc(packages, func(c *contents) bool { return c.holds(name) }):
		case isVideo(name), manifest.IsPlaylist(name) && path.Dir(name) != ".":
			alone = false
			return fs.SkipAll
		}
		return nil
	})
	return alone
}

// series returns seriesOf each MPEG-TS segment. Another file of such a series
// is no recording, but is left over from an earlier run of the packager.
func (c *contents) series() map[string]bool {
	series := map[string]bool{}
	for name := range c.files {
		if extension(name) == ".ts" {
			series[seriesOf(name)] = true
		}
	}
	return series
}

// seriesOf returns a path without the digits in its last part.
func seriesOf(name string) string {
	dir, base := filepath.Split(name)
	return dir + strings.Join(strings.FieldsFunc(base, unicode.IsDigit), "")
}

func (s *scanner) entry(ctx context.Context, path string, e fs.DirEntry) {
	switch {
	case s.taken[path]:
	case isHidden(e.Name()):
		s.skip(path, "it is hidden or belongs to the system")
	case e.IsDir():
		if err := s.folder(ctx, path); err != nil {
			s.skip(path, "cannot read the folder: "+err.Error())
		}
	default:
		if reason := s.objection(path); reason != "" {
			s.skip(path, reason)
		} else {
			s.titles = append(s.titles, path)
		}
	}
}

// objection says why a file is no title, or is empty if it is one.
func (s *scanner) objection(path string) string {
	target, err := resolve(path)
	if err != nil {
		return "cannot follow it: " + err.Error()
	}
	if inside, err := filepath.Rel(s.top, target); err != nil || !filepath.IsLocal(inside) {
		return "it is a link that leads outside the library"
	}
	switch info, err := os.Stat(target); {
	case err != nil:
		return cause(err).Error()
	case info.IsDir():
		return "it is a link to another folder of the library"
	case !info.Mode().IsRegular():
		return "it is not a regular file"
	case s.series[seriesOf(path)], !isVideo(path) && strings.HasPrefix(ContentType(path), "video/"):
		return "it is a segment that no playlist names"
	case !isVideo(path):
		return "it is not a video file"
	case info.Size() == 0:
		return "the file is empty"
	}
	return ""
}
