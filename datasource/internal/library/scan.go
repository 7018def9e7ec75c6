package library

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/manifest"
)

// Found is a title of a library, or a file or folder that is part of none.
type Found struct {
	// Path is a video file, a package's folder or, if the package is not named after that, its Entry.
	Path string
	// Err is nil for a title. Otherwise it says why this was skipped.
	Err error
	// Name is the title's shortest id.
	Name  string
	Stamp Stamp
	// Entry is the file that a player opens.
	Entry string
	// Playlists are those of a package that no other one names, the Entry first.
	Playlists []string

	// dir is the nearest folder that holds all of files.
	dir   string
	files nameList
	// Stamp is that of the files in stamped, and of the folder tree unless that is empty.
	tree    string
	stamped nameList
	// modified is the latest time of any of a package's files, when they were seen.
	modified, seen time.Time
	// live is set for a package that does not say that it has ended.
	live bool
}

// Files yields the paths of a title's files, in order.
func (f Found) Files() iter.Seq[string] { return f.files.all() }

// ErrPart marks what a scan skips because it is a part of a video, and belongs to no title.
var ErrPart = errors.New("no playlist names it")

var (
	errSegment   = fmt.Errorf("it is a segment, and %w", ErrPart)
	errAccessory = fmt.Errorf("it lists only captions, thumbnails or key frames, and %w", ErrPart)
)

// ScanOptions says how to scan.
type ScanOptions struct {
	// FollowLinks takes in what the links in a filetree.Folder lead to outside it.
	FollowLinks bool
	// Memory, if not nil, spares the scan from reading playlists again, and is brought up to date before the first result.
	Memory *Memory
	// Omit, if not nil, names the files and folders that the scan passes over in silence.
	// It must also hold for all that lies in such a folder.
	Omit func(path string) bool
}

// Scan yields each title at any depth in a library, and all else that it finds.
// Whether a title is sound is for a probe to say. An error comes last, and
// means that the top of the library cannot be read or that ctx has ended.
//
// Any playlist may name any file, so a first pass reads them all. The second decides
// each folder that a playlist reaches as a whole, and each file outside them by itself.
func Scan(ctx context.Context, library fs.FS, o ScanOptions) iter.Seq2[Found, error] {
	if o.Omit == nil {
		o.Omit = func(string) bool { return false }
	}
	return func(yield func(Found, error) bool) {
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		wanted := true
		s := scanner{ScanOptions: o, library: library, playlists: newOutliner(library, o.Memory)}
		s.report = func(f Found) {
			if ctx.Err() == nil && !yield(f, nil) {
				wanted = false
				stop()
			}
		}
		if err := s.run(ctx); err != nil && wanted {
			yield(Found{}, err)
		}
	}
}

type scanner struct {
	ScanOptions
	library   fs.FS
	playlists *outliner
	report    func(Found)
}

func (s *scanner) newWalker() (*walker, error) {
	links, err := newLinks(s.library, s.FollowLinks)
	return &walker{library: s.library, omit: s.Omit, links: links}, err
}

func (s *scanner) run(ctx context.Context) error {
	var playlists []string
	first, err := s.newWalker()
	if err == nil {
		first.onlyPlaylists = true
		err = first.folder(ctx, ".", func(e entry) {
			if e.isPlaylist() {
				playlists = append(playlists, e.path)
			}
		})
	}
	if err == nil {
		err = s.playlists.noteAll(ctx, playlists)
	}
	if err != nil {
		return err
	}
	if s.Memory != nil {
		*s.Memory = s.playlists.memory(s.Omit)
	}
	reached := map[string]bool{}
	for _, o := range s.playlists.outlines {
		reached[o.Reach] = true
	}
	second, err := s.newWalker()
	if err != nil {
		return err
	}
	inner := *second
	second.takeOver = func(ctx context.Context, dir string) (bool, error) {
		if !reached[dir] {
			return false, nil
		}
		return true, s.region(ctx, &inner, dir)
	}
	return second.folder(ctx, ".", func(e entry) { s.report(alone(s.library, e)) })
}

// region reports all that lies in a folder which playlists reach.
func (s *scanner) region(ctx context.Context, w *walker, dir string) error {
	var entries []entry
	if err := w.folder(ctx, dir, func(e entry) {
		if entries = append(entries, e); e.isPlaylist() {
			s.playlists.note(ctx, e.path) // it may be newer than the first pass
		}
	}); err != nil {
		return err
	}
	entries, err := s.withoutOutages(dir, entries)
	if err != nil {
		return err
	}
	r := newRegion(s.library, entries, s.playlists)
	for _, v := range r.videos {
		s.report(stamped(ctx, s.library, r.describe(v)))
	}
	for _, e := range r.rest {
		s.report(alone(s.library, e))
	}
	return ctx.Err()
}

// withoutOutages leaves out all within the reach of a playlist that cannot be read now, since nothing is known of it.
func (s *scanner) withoutOutages(dir string, entries []entry) ([]entry, error) {
	var unread []entry
	for _, e := range entries {
		o := s.playlists.outlines[e.path]
		switch {
		case o == nil || o.outage == nil:
		case filetree.IsWithin(o.Reach, dir):
			return nil, o.outage
		case !slices.ContainsFunc(unread, func(u entry) bool { return filetree.IsWithin(u.path, e.path) && filetree.IsWithin(u.path, o.Reach) }):
			unread = append(unread, entry{o.Reach, fmt.Errorf("cannot read the folder: %w", o.outage)})
		}
	}
	return append(slices.DeleteFunc(entries, func(e entry) bool {
		return slices.ContainsFunc(unread, func(u entry) bool { return filetree.IsWithin(u.path, e.path) })
	}), unread...), nil
}

// alone describes an entry that is part of no package.
func alone(library fs.FS, e entry) Found {
	switch {
	case e.err != nil:
		return Found{Path: e.path, Err: e.err}
	case !isVideo(e.path) && strings.HasPrefix(manifest.ContentType(e.path), "video/"):
		return Found{Path: e.path, Err: errSegment}
	case !isVideo(e.path):
		return Found{Path: e.path, Err: errors.New("it is not a video file")}
	}
	info, err := fs.Stat(library, e.path)
	if err != nil || info.Size() == 0 {
		return Found{Path: e.path, Err: cmp.Or(filetree.Unreadable(err), errEmpty)}
	}
	sum := newStamper()
	sum.addFile(e.path, info)
	return singleFile(e.path, sum.stamp(), time.Now())
}

func stamped(ctx context.Context, library fs.FS, f Found) Found {
	f.Stamp, f.modified, f.Err = stampOf(ctx, library, f.tree, f.stamped)
	f.seen = time.Now()
	return f
}

// Part describes a video file or a playlist as a title by itself, although a scan takes it for a part of a package.
func Part(ctx context.Context, library fs.FS, name string) Found {
	if !manifest.IsPlaylist(name) {
		return alone(library, entry{path: name})
	}
	o := newOutliner(library, nil).read(ctx, name)
	if o.outage != nil {
		return Found{Path: name, Err: o.outage}
	}
	return stamped(ctx, library, Found{Path: name, Entry: name, Playlists: []string{name}, dir: o.Reach, files: o.Files, stamped: o.Files})
}
