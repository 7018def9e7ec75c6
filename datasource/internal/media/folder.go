package media

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
)

// playlist describes a playlist and the files that it names, and nothing else in its folder.
func (p prober) playlist(ctx context.Context, name string) (Media, error) {
	folder, release, err := confine(p.library, path.Dir(name))
	if err != nil {
		return Media{}, err
	}
	defer release()
	c := readContents(ctx, folder, path.Base(name))
	// A file that leads to no other is taken unprobed like any; part of a package is not.
	if err := c.err(); err != nil && (!p.given.complete() || len(c.files) != 1) {
		return Media{}, err
	}
	return c.media(path.Dir(name)), nil
}

// folder describes a package with all that its folder holds, such as
// subtitles, posters and a manifest in the other format.
func (p prober) folder(ctx context.Context, dir string) (Media, error) {
	folder, release, err := confine(p.library, dir)
	if err != nil {
		return Media{}, err
	}
	defer release()
	entries, err := fs.ReadDir(folder, ".")
	if err != nil {
		return Media{}, unreadable(err)
	}
	tops := topPlaylists(ctx, folder, entries)
	for _, c := range tops {
		if c.readErr != nil {
			return Media{}, c.readErr
		}
	}
	tops = slices.DeleteFunc(tops, func(c *contents) bool { return errors.Is(c.fault, errNotHLS) })
	if len(tops) == 0 {
		return Media{}, p.notAPackage(ctx, dir)
	}
	c, err := chooseEntry(tops, baseName(p.library, dir))
	if err != nil {
		return Media{}, err
	}
	if err := c.err(); err != nil {
		return Media{}, err
	}
	for _, other := range tops {
		if other.err() == nil { // a viewer may open any of them
			c.bitRate = max(c.bitRate, other.bitRate)
			maps.Copy(c.files, other.files)
			for kind, text := range other.warned {
				c.warned[kind] = cmp.Or(c.warned[kind], text)
			}
		} else {
			c.warn(brokenPlaylist, "%s is in the folder too, but cannot be played: %v", other.entry, other.err())
		}
	}
	if err := addRest(ctx, folder, c.files); err != nil {
		return Media{}, err
	}
	return c.media(dir), nil
}

func (c *contents) media(dir string) Media {
	m := Media{Dir: dir, Files: slices.Sorted(maps.Keys(c.files)), Entry: c.entry, Duration: c.duration, BitRate: c.bitRate, Warnings: c.warnings()}
	for _, size := range c.files {
		m.Size += size
	}
	return m
}

func (p prober) notAPackage(ctx context.Context, dir string) error {
	const problem = "the folder is not a package, for it has no HLS playlist or DASH manifest at its top"
	var titles []string
	if local, isLocal := p.library.(Folder); isLocal {
		inner := Folder(local.path(dir))
		for found, err := range Scan(ctx, inner, ScanOptions{}) {
			if err == nil && found.Err == nil {
				titles = append(titles, inner.path(found.Path))
			}
		}
	}
	switch len(titles) {
	case 0:
		return errors.New(problem)
	case 1:
		return fmt.Errorf("%s: add %s instead", problem, titles[0])
	default:
		return fmt.Errorf("%s: it holds %d titles, which \"vodplane title import\" takes in", problem, len(titles))
	}
}

func isPlaylistEntry(e fs.DirEntry) bool {
	return !e.IsDir() && manifest.IsPlaylist(e.Name()) && !IsHidden(e.Name())
}

// topPlaylists reads the playlists among a folder's entries that no other one there names.
func topPlaylists(ctx context.Context, folder fs.FS, entries []fs.DirEntry) (tops []*contents) {
	named := map[string]bool{}
	for _, e := range entries {
		if !isPlaylistEntry(e) || named[e.Name()] {
			continue
		}
		c := readContents(ctx, folder, e.Name())
		for name := range c.files {
			if name != c.entry && manifest.IsPlaylist(name) {
				named[name] = true
			}
		}
		tops = append(tops, c)
	}
	return slices.DeleteFunc(tops, func(c *contents) bool { return named[c.entry] })
}

// hasNoMedia reports whether the playlist leads to no file in its folder, as a list of songs or channels does.
func (c *contents) hasNoMedia() bool { return len(c.files) <= 1 }

// chooseEntry picks the playlist that a player should open.
func chooseEntry(tops []*contents, folderName string) (*contents, error) {
	for _, preferred := range []func(*contents) bool{
		func(c *contents) bool { return !c.hasNoMedia() },
		func(c *contents) bool { return c.isMaster },
		func(c *contents) bool { return extension(c.entry) == ".mpd" },
		func(c *contents) bool { return isCustomaryName(c.entry) || spelling.Same(stem(c.entry), folderName) },
		func(c *contents) bool { return strings.EqualFold(stem(c.entry), "master") },
	} {
		if kept := slices.DeleteFunc(slices.Clone(tops), func(c *contents) bool { return !preferred(c) }); len(kept) > 0 {
			tops = kept
		}
	}
	if len(tops) > 1 && !tops[0].hasNoMedia() {
		return nil, fmt.Errorf("the folder has %d playlists that stand alone, such as %s and %s: give the path of one",
			len(tops), tops[0].entry, tops[1].entry)
	}
	return tops[0], nil
}

func stem(name string) string { return strings.TrimSuffix(name, path.Ext(name)) }

// isCustomaryName reports whether packagers give any title's playlist this name.
func isCustomaryName(name string) bool {
	return slices.Contains([]string{"master", "index", "main", "playlist", "manifest", "stream", "prog_index"}, strings.ToLower(stem(name)))
}

// addRest adds the folder's regular files that are not hidden.
func addRest(ctx context.Context, folder fs.FS, files map[string]units.Bytes) error {
	return fs.WalkDir(folder, ".", func(name string, e fs.DirEntry, err error) error {
		_, known := files[name]
		switch hidden := name != "." && IsHidden(e.Name()); {
		case hidden && e.IsDir():
			return fs.SkipDir
		case err != nil:
			return unusable(name, err)
		case hidden || known || e.IsDir():
			return ctx.Err()
		case manifest.CheckName(name) != nil:
			return manifest.CheckName(name)
		}
		info, err := fs.Stat(folder, name)
		if err != nil {
			return unusable(name, err)
		}
		if info.Mode().IsRegular() {
			files[name] = units.Bytes(info.Size())
		}
		if len(files) > manifest.MaxFiles {
			return fmt.Errorf("the folder is over the limit of %d files per title", manifest.MaxFiles)
		}
		return ctx.Err()
	})
}
