package library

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

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playlist"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
)

// found describes a package as a scan has put it together.
func (p prober) found(ctx context.Context, f Found) (Media, error) {
	folder, release, err := filetree.Confine(p.library, f.dir)
	if err != nil {
		return Media{}, err
	}
	defer release()
	reader := playlist.Reader{Tree: filetree.Mount(folder, f.dir), TreeName: "the library"}
	var forms []*playlist.Package
	for _, name := range f.Playlists {
		forms = append(forms, reader.Read(ctx, name))
	}
	c, err := merge(forms[0], forms)
	if err != nil {
		return Media{}, err
	}
	for name := range f.Files() {
		if err := addFile(reader.Tree, name, c.Files); err != nil {
			return Media{}, err
		}
	}
	return mediaOf(c, f.dir, f.dir), nil
}

// playlist describes a playlist and the files that it names in its folder, and nothing else there.
func (p prober) playlist(ctx context.Context, name string) (Media, error) {
	folder, release, err := filetree.Confine(p.library, path.Dir(name))
	if err != nil {
		return Media{}, err
	}
	defer release()
	c := newFolderReader(folder).Read(ctx, path.Base(name))
	// A file that leads to no other is taken unprobed like any; part of a package is not.
	if c.Err != nil && (!p.given.complete() || len(c.Files) != 1) {
		return Media{}, c.Err
	}
	return mediaOf(c, ".", path.Dir(name)), nil
}

func newFolderReader(folder fs.FS) *playlist.Reader {
	return &playlist.Reader{Tree: folder, TreeName: "the title's folder (give a folder that holds all its files)"}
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
	tops := slices.DeleteFunc(topPlaylists(ctx, folder, entries), func(c *playlist.Package) bool { return errors.Is(c.Err, playlist.ErrNotHLS) })
	if len(tops) == 0 {
		return p.deeper(ctx, dir)
	}
	c, err := chooseEntry(tops, filetree.BaseName(p.library, dir))
	if err == nil {
		c, err = merge(c, tops)
	}
	if err == nil {
		err = addRest(ctx, folder, c.Files)
	}
	if err != nil {
		return Media{}, err
	}
	return mediaOf(c, ".", dir), nil
}

// merge returns the entry with all the forms of its video taken in.
func merge(entry *playlist.Package, forms []*playlist.Package) (*playlist.Package, error) {
	for _, other := range forms {
		if errors.Is(other.Err, filetree.ErrUnreadable) {
			return nil, other.Err
		}
		entry.Merge(other)
	}
	return entry, entry.Err
}

// mediaOf describes a package that lies in dir, which the tree that it was read in calls top.
func mediaOf(c *playlist.Package, top, dir string) Media {
	m := Media{Dir: dir, Entry: filetree.Below(top, c.Entry), Duration: c.Duration, BitRate: c.BitRate, Ladder: c.Ladder()}
	for _, warning := range c.Warnings.List() { // each begins with the name of a file
		m.Warnings = append(m.Warnings, strings.TrimPrefix(warning, top+"/"))
	}
	for _, name := range slices.Sorted(maps.Keys(c.Files)) {
		m.Files, m.Size = append(m.Files, filetree.Below(top, name)), m.Size+units.Bytes(c.Files[name].Size())
	}
	return m
}

// deeper describes a folder that has no playlist at its top, if a scan finds that it is one package all the same.
func (p prober) deeper(ctx context.Context, dir string) (Media, error) {
	local, _ := p.library.(filetree.Folder) // a user gives no other kind
	inner := filetree.Folder(local.Path(dir))
	var titles []string
	for found, err := range Scan(ctx, inner, ScanOptions{}) {
		switch {
		case err != nil || found.Err != nil:
		case found.Path == ".":
			m, err := prober{library: inner}.found(ctx, found)
			m.Dir = dir
			return m, err
		default:
			titles = append(titles, inner.Path(found.Path))
		}
	}
	return Media{}, notAPackage(titles)
}

func notAPackage(titles []string) error {
	const problem = "the folder is not a package, for it has no HLS playlist or DASH manifest at its top"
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
	named, reader := map[string]bool{}, newFolderReader(folder)
	for _, e := range entries {
		if !isPlaylistEntry(e) || named[e.Name()] {
			continue
		}
		c := reader.Read(ctx, e.Name())
		for name := range c.Files {
			if name != c.Entry && manifest.IsPlaylist(name) {
				named[name] = true
			}
		}
		tops = append(tops, c)
	}
	return slices.DeleteFunc(tops, func(c *playlist.Package) bool { return named[c.Entry] })
}

// entryRank is higher for the playlist that a player should rather open. Each test outweighs all that follow it.
func entryRank(name string, kind playlist.Kind, folderName string) (rank int) {
	name = path.Base(name)
	for _, preferred := range []bool{
		kind == playlist.Master,
		extension(name) == ".mpd",
		isCustomaryName(name) || spelling.Same(stem(name), folderName),
		strings.EqualFold(stem(name), "master"),
	} {
		if rank *= 2; preferred {
			rank++
		}
	}
	return rank
}

// chooseEntry picks the playlist that a player should open, in a folder that the user calls one title.
func chooseEntry(tops []*playlist.Package, folderName string) (*playlist.Package, error) {
	isBrokenDASH := func(c *playlist.Package) bool { return c.Kind == playlist.DASH && c.Err != nil }
	for _, unfit := range []func(*playlist.Package) bool{(*playlist.Package).HasNoMedia, isBrokenDASH} {
		if fit := slices.DeleteFunc(slices.Clone(tops), unfit); len(fit) > 0 {
			tops = fit
		}
	}
	rank := func(c *playlist.Package) int { return entryRank(c.Entry, c.Kind, folderName) }
	best := rank(slices.MaxFunc(tops, func(a, b *playlist.Package) int { return cmp.Compare(rank(a), rank(b)) }))
	tops = slices.DeleteFunc(slices.Clone(tops), func(c *playlist.Package) bool { return rank(c) < best })
	if len(tops) > 1 && !tops[0].HasNoMedia() {
		return nil, fmt.Errorf("the folder has %d playlists that stand alone, such as %s and %s: give the path of one",
			len(tops), tops[0].Entry, tops[1].Entry)
	}
	return tops[0], nil
}

func stem(name string) string { return strings.TrimSuffix(name, path.Ext(name)) }

// isCustomaryName reports whether packagers give any title's playlist this name.
func isCustomaryName(name string) bool {
	return slices.Contains([]string{"master", "index", "main", "playlist", "manifest", "stream", "prog_index"}, strings.ToLower(stem(path.Base(name))))
}

// isMasterName also takes the random names that PeerTube gives its masters.
func isMasterName(name string) bool { return strings.HasSuffix(strings.ToLower(stem(name)), "master") }

// addRest adds the folder's regular files that are not hidden.
func addRest(ctx context.Context, folder fs.FS, files map[string]fs.FileInfo) error {
	return fs.WalkDir(folder, ".", func(name string, e fs.DirEntry, err error) error {
		switch hidden := name != "." && filetree.IsHidden(e.Name()); {
		case hidden && e.IsDir():
			return fs.SkipDir
		case err != nil:
			return playlist.Unusable(name, err)
		case hidden || e.IsDir():
			return ctx.Err()
		}
		return cmp.Or(addFile(folder, name, files), ctx.Err())
	})
}

// addFile adds a file to a package's, if it is a regular one.
func addFile(tree fs.FS, name string, files map[string]fs.FileInfo) error {
	if files[name] != nil {
		return nil
	}
	if err := manifest.CheckName(path.Base(name)); err != nil {
		return err
	}
	info, err := fs.Stat(tree, name)
	if err != nil {
		return playlist.Unusable(name, err)
	}
	if info.Mode().IsRegular() {
		files[name] = info
	}
	if len(files) > manifest.MaxFiles {
		return fmt.Errorf("the folder is over the limit of %d files per title", manifest.MaxFiles)
	}
	return nil
}
