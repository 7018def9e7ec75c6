package datasource

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/library"
)

// Found is a file or folder in a library.
type Found struct {
	Path string
	// Name is the one that Probe will give a title.
	Name string
	// Skipped is empty for a title. Otherwise it says why this is part of none.
	Skipped string
}

// ScanLibrary returns each video file and each package at any depth in dir, and
// then all else that it found there. Whether a title is sound is for Probe to
// say. It writes nothing.
func ScanLibrary(ctx context.Context, dir string) ([]Found, error) {
	l, err := ReadLibrary(ctx, dir, LibraryOptions{})
	if err != nil {
		return nil, err
	}
	return append(l.Titles, l.Skipped...), nil
}

// LibraryOptions says how to read a library.
type LibraryOptions struct {
	// FollowLinks takes in what links lead to outside the library.
	FollowLinks bool
}

// Library is a folder as one scan saw it. Its methods take its Titles, and are safe for concurrent use.
type Library struct {
	// Titles and Skipped are in order of path.
	Titles, Skipped []Found
	// LinksSkipped counts those of Skipped that FollowLinks would have followed.
	LinksSkipped int

	folder filetree.Folder
	titles map[string]library.Found
}

// ReadLibrary is ScanLibrary with options, and with a result that can name its titles as an archive does.
func ReadLibrary(ctx context.Context, dir string, o LibraryOptions) (*Library, error) {
	l := &Library{folder: filetree.Folder(dir), titles: map[string]library.Found{}}
	for f, err := range library.Scan(ctx, l.folder, library.ScanOptions{FollowLinks: o.FollowLinks}) {
		if err != nil {
			return nil, fmt.Errorf("cannot read the library %s: %w", dir, err)
		}
		path := filepath.Join(dir, filepath.FromSlash(f.Path))
		if f.Err == nil {
			l.Titles, l.titles[path] = append(l.Titles, Found{Path: path, Name: f.Name}), f
			continue
		}
		if l.Skipped = append(l.Skipped, Found{Path: path, Skipped: f.Err.Error()}); errors.Is(f.Err, library.ErrLinkNotFollowed) {
			l.LinksSkipped++
		}
	}
	byPath := func(a, b Found) int { return cmp.Compare(a.Path, b.Path) }
	slices.SortFunc(l.Titles, byPath)
	slices.SortFunc(l.Skipped, byPath)
	return l, nil
}

// IDs returns the ids that a title may get, shortest first.
func (l *Library) IDs(title Found) []string { return l.titles[title.Path].IDs() }

// ChooseIDs gives each title the shortest id that is its alone. taken is asked about ids in Unicode's composed form.
func (l *Library) ChooseIDs(titles []Found, taken func(id string) bool) []string {
	found := make([]library.Found, len(titles))
	for i, title := range titles {
		found[i] = l.titles[title.Path]
	}
	return library.ChooseIDs(slices.Values(found), taken)
}

// Probe describes a title, unless it is still being written. To learn that, it
// waits until two seconds have passed since the scan saw the title.
func (l *Library) Probe(ctx context.Context, title Found) (Media, error) {
	settle := func() error { return library.Settle(ctx, l.folder, l.titles[title.Path]) }
	if err := settle(); err != nil {
		return Media{}, err
	}
	m, err := library.ProbeFound(ctx, l.folder, l.titles[title.Path])
	return mediaOf(m), cmp.Or(settle(), err) // probing may take minutes
}
