package library

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"slices"
	"strings"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
)

// playlist describes a playlist and the files that it names, and nothing else in its folder.
func (p prober) playlist(ctx context.Context, name string) (Media, error) {
	folder, release, err := filetree.Confine(p.library, path.Dir(name))
	if err != nil {
		return Media{}, err
	}
	defer release()
	c := playlist.Read(ctx, folder, path.Base(name))
	// A file that leads to no other is taken unprobed like any; part of a package is not.
	if err := c.Err; err != nil && (!p.given.complete() || len(c.Files) != 1) {
		return Media{}, err
	}
	return mediaOf(c, path.Dir(name)), nil
}

// folder describes a package with all that its folder holds, such as
// subtitles, posters and a manifest in the other format.
func (p prober) folder(ctx context.Context, dir string) (Media, error) {
	folder, release, err := filetree.Confine(p.library, dir)
	if err != nil {
		return Media{}, err
	}
	defer release()
	entries, err := fs.ReadDir(folder, ".")
	if err != nil {
		return Media{}, filetree.Unreadable(err)
	}
	tops := topPlaylists(ctx, folder, entries)
	for _, c := range tops {
		if errors.Is(c.Err, filetree.ErrUnreadable) {
			return Media{}, c.Err
		}
	}
	tops = slices.DeleteFunc(tops, func(c *playlist.Package) bool { return errors.Is(c.Err, playlist.ErrNotHLS) })
	if len(tops) == 0 {
		return Media{}, p.notAPackage(ctx, dir)
	}
	c, err := chooseEntry(tops, filetree.BaseName(p.library, dir))
	if err != nil {
		return Media{}, err
	}
	if err := c.Err; err != nil {
		return Media{}, err
	}
	for _, other := range tops {
		c.Merge(other)
	}
	if err := addRest(ctx, folder, c.Files); err != nil {
		return Media{}, err
	}
	return mediaOf(c, dir), nil
}

func mediaOf(c *playlist.Package, dir string) Media {
	m := Media{Dir: dir, Files: slices.Sorted(maps.Keys(c.Files)), Entry: c.Entry, Duration: c.Duration, BitRate: c.BitRate, Warnings: c.Warnings.List()}
	for _, size := range c.Files {
		m.Size += size
	}
	return m
}

func (p prober) notAPackage(ctx context.Context, dir string) error {
	const problem = "the folder is not a package, for it has no HLS playlist or DASH manifest at its top"
	var titles []string
	if local, isLocal := p.library.(filetree.Folder); isLocal {
		inner := filetree.Folder(local.Path(dir))
		for found, err := range Scan(ctx, inner, ScanOptions{}) {
			if err == nil && found.Err == nil {
				titles = append(titles, inner.Path(found.Path))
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
	return !e.IsDir() && manifest.IsPlaylist(e.Name()) && !filetree.IsHidden(e.Name())
}

// topPlaylists reads the playlists among a folder's entries that no other one there names.
func topPlaylists(ctx context.Context, folder fs.FS, entries []fs.DirEntry) (tops []*playlist.Package) {
	named := map[string]bool{}
	for _, e := range entries {
		if !isPlaylistEntry(e) || named[e.Name()] {
			continue
		}
		c := playlist.Read(ctx, folder, e.Name())
		for name := range c.Files {
			if name != c.Entry && manifest.IsPlaylist(name) {
				named[name] = true
			}
		}
		tops = append(tops, c)
	}
	return slices.DeleteFunc(tops, func(c *playlist.Package) bool { return named[c.Entry] })
}

// chooseEntry picks the playlist that a player should open.
func chooseEntry(tops []*playlist.Package, folderName string) (*playlist.Package, error) {
	for _, preferred := range []func(*playlist.Package) bool{
		func(c *playlist.Package) bool { return !c.HasNoMedia() },
		func(c *playlist.Package) bool { return c.IsMaster },
		func(c *playlist.Package) bool { return extension(c.Entry) == ".mpd" },
		func(c *playlist.Package) bool {
			return isCustomaryName(c.Entry) || spelling.Same(stem(c.Entry), folderName)
		},
		func(c *playlist.Package) bool { return strings.EqualFold(stem(c.Entry), "master") },
	} {
		if kept := slices.DeleteFunc(slices.Clone(tops), func(c *playlist.Package) bool { return !preferred(c) }); len(kept) > 0 {
			tops = kept
		}
	}
	if len(tops) > 1 && !tops[0].HasNoMedia() {
		return nil, fmt.Errorf("the folder has %d playlists that stand alone, such as %s and %s: give the path of one",
			len(tops), tops[0].Entry, tops[1].Entry)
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
		switch hidden := name != "." && filetree.IsHidden(e.Name()); {
		case hidden && e.IsDir():
			return fs.SkipDir
		case err != nil:
			return playlist.Unusable(name, err)
		case hidden || known || e.IsDir():
			return ctx.Err()
		case manifest.CheckName(name) != nil:
			return manifest.CheckName(name)
		}
		info, err := fs.Stat(folder, name)
		if err != nil {
			return playlist.Unusable(name, err)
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
