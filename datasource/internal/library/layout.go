package library

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"
	"time"
	"unicode"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
	"example.com/vodplane/internal/storage/manifest"
)

// Memory is what scans have learnt from a library's playlists. The zero value
// is empty. Keep it as JSON between runs, and give it to one scan at a time.
type Memory struct {
	Folders map[string]layout `json:"folders,omitempty"`
}

// layout is what the playlists at a folder's top make of it. Its paths are the library's.
type layout struct {
	// Stamp is that of all in the folder. The rest holds while it stays the same.
	Stamp Stamp `json:"stamp"`
	// IsPackage is set if the folder is one title. Hidden are then the hidden files that it names.
	IsPackage bool             `json:"is_package,omitempty"`
	Hidden    []string         `json:"hidden,omitempty"`
	Live      bool             `json:"live,omitempty"`
	Playlists []playlistLayout `json:"playlists,omitempty"`
}

type playlistLayout struct {
	Path    string   `json:"path"`
	Files   []string `json:"files,omitempty"`
	Live    bool     `json:"live,omitempty"`
	Skipped string   `json:"skipped,omitempty"`
}

// layoutOf reads a folder's playlists, unless it has none or has not changed.
func (s *scanner) layoutOf(ctx context.Context, dir string, entries []fs.DirEntry) (l layout, err error) {
	var playlists []string // those that no folder above has accounted for
	for _, e := range entries {
		if name := path.Join(dir, e.Name()); isPlaylistEntry(e) && !s.taken[name] {
			playlists = append(playlists, name)
		}
	}
	if len(playlists) == 0 {
		return l, nil
	}
	if s.Memory != nil {
		if l.Stamp, _, err = stampOf(ctx, s.library, dir, playlists); err != nil {
			return l, err
		}
		if known := s.Memory.Folders[dir]; known.Stamp == l.Stamp {
			s.layouts[dir] = known
			return known, nil
		}
	}
	folder, release, err := filetree.Confine(s.library, dir)
	if err != nil {
		return l, err
	}
	defer release()
	tops := topPlaylists(ctx, folder, entries)
	tops = slices.DeleteFunc(tops, func(c *playlist.Package) bool { return s.taken[path.Join(dir, c.Entry)] })
	lasting := s.Memory != nil
	for _, c := range tops {
		// In an outage its segments would pass for titles. One forbidden playlist must not hide a whole library, though.
		if errors.Is(c.Err, filetree.ErrUnreadable) && !errors.Is(c.Err, fs.ErrPermission) {
			return l, c.Err
		}
		lasting = lasting && !errors.Is(c.Err, filetree.ErrUnreadable)
	}
	l.describe(dir, tops, fillsFolder(tops, folder, filetree.BaseName(s.library, dir)))
	if lasting {
		s.layouts[dir] = l
	}
	return l, ctx.Err()
}

func (l *layout) describe(dir string, tops []*playlist.Package, isPackage bool) {
	l.IsPackage = isPackage
	for _, c := range tops {
		p := playlistLayout{Path: path.Join(dir, c.Entry), Live: c.Warnings.IsLive()}
		l.Live = l.Live || isPackage && p.Live && !c.HasNoMedia()
		for _, name := range slices.Sorted(maps.Keys(c.Files)) {
			if !isPackage {
				p.Files = append(p.Files, path.Join(dir, name))
			} else if slices.ContainsFunc(strings.Split(name, "/"), filetree.IsHidden) {
				l.Hidden = append(l.Hidden, path.Join(dir, name))
			}
		}
		if c.HasNoMedia() {
			p.Skipped = cmp.Or(c.Err, playlist.ErrNotHLS).Error()
		}
		if !isPackage {
			l.Playlists = append(l.Playlists, p)
		}
	}
}

// fillsFolder reports whether the playlists are forms of one title, and the folder holds no other.
func fillsFolder(tops []*playlist.Package, folder fs.FS, folderName string) bool {
	packages := slices.DeleteFunc(slices.Clone(tops), (*playlist.Package).HasNoMedia)
	if len(packages) == 0 {
		return false
	}
	entry, err := chooseEntry(packages, folderName)
	if err != nil {
		return false
	}
	held, series := map[string]bool{}, map[string]bool{}
	for _, c := range packages {
		if (c.Duration - entry.Duration).Abs() > time.Second {
			return false
		}
		for name := range c.Files {
			if held[name] = true; extension(name) == ".ts" {
				series[seriesOf(name)] = true
			}
		}
	}
	alone := true
	_ = fs.WalkDir(folder, ".", func(name string, e fs.DirEntry, _ error) error { // a probe reports what cannot be read
		switch hidden := name != "." && filetree.IsHidden(e.Name()); {
		case hidden && e.IsDir():
			return fs.SkipDir
		case hidden, name == ".", e.IsDir(), held[name], series[seriesOf(name)]:
		case isVideo(name), manifest.IsPlaylist(name) && path.Dir(name) != ".":
			alone = false
			return fs.SkipAll
		}
		return nil
	})
	return alone
}

// seriesOf returns a path without the digits in its last part. A file in the series of a
// package's MPEG-TS segments is no recording, but is left over from an earlier run of the packager.
func seriesOf(name string) string {
	dir, base := path.Split(name)
	return dir + strings.Join(strings.FieldsFunc(base, unicode.IsDigit), "")
}
