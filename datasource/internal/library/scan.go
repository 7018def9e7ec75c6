package library

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path"
	"strings"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/manifest"
)

// Found is a title of a library, or a file or folder that is part of none.
type Found struct {
	// Path is a video file, a package's folder or, if the package shares that with other titles, its playlist.
	Path string
	// Err is nil for a title. Otherwise it says why this was skipped.
	Err error
	// Name is the title's shortest id.
	Name  string
	Stamp Stamp

	// It consists of files, and of the folder tree unless that is empty.
	tree  string
	files []string
	// modified is the latest time of any of them, when they were seen.
	modified, seen time.Time
	// live is set for a package that does not say that it has ended.
	live bool
}

// ScanOptions says how to scan.
type ScanOptions struct {
	// FollowLinks takes in what the links in a Folder lead to outside it.
	FollowLinks bool
	// Memory, if not nil, spares the scan from reading playlists again, and is brought up to date.
	Memory *Memory
	// Omit, if not nil, names the files and folders that the scan passes over in silence.
	Omit func(path string) bool
}

// Scan yields each title at any depth in a library, and all else that it finds,
// as it goes. Whether a title is sound is for a probe to say. An error comes last,
// and means that the top of the library cannot be read or that ctx has ended.
func Scan(ctx context.Context, library fs.FS, o ScanOptions) iter.Seq2[Found, error] {
	return func(yield func(Found, error) bool) {
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		wanted := true
		s := scanner{ScanOptions: o, library: library, taken: map[string]bool{}, series: map[string]bool{}, layouts: map[string]layout{}}
		s.report = func(f Found) {
			if ctx.Err() == nil && !yield(f, nil) {
				wanted = false
				stop()
			}
		}
		var err error
		if s.links, err = newLinks(library, o.FollowLinks); err == nil {
			err = s.folder(ctx, ".")
		}
		switch {
		case err != nil && wanted:
			yield(Found{}, err)
		case err == nil && o.Memory != nil:
			o.Memory.Folders = s.layouts
		}
	}
}

type scanner struct {
	ScanOptions
	library fs.FS
	links   *links
	report  func(Found)
	taken   map[string]bool   // files that a playlist has accounted for
	series  map[string]bool   // seriesOf each segment among them
	layouts map[string]layout // for the next Memory
}

func (s *scanner) skip(name string, reason error) { s.report(Found{Path: name, Err: reason}) }

func (s *scanner) title(ctx context.Context, f Found) { s.report(stamped(ctx, s.library, f)) }

func stamped(ctx context.Context, library fs.FS, f Found) Found {
	f.Name = defaultName(library, f.Path, f.tree != "")
	f.Stamp, f.modified, f.Err = stampOf(ctx, library, f.tree, f.files)
	f.seen = time.Now()
	return f
}

func (s *scanner) folder(ctx context.Context, dir string) error {
	entries, err := fs.ReadDir(s.library, dir)
	if err != nil {
		return filetree.Unreadable(err)
	}
	l, err := s.layoutOf(ctx, dir, entries)
	if err != nil {
		return err
	}
	if l.IsPackage {
		s.title(ctx, Found{Path: dir, tree: dir, files: l.Hidden, live: l.Live})
		return ctx.Err()
	}
	for _, p := range l.Playlists {
		s.playlist(ctx, p)
	}
	for _, e := range entries {
		if ctx.Err() != nil {
			break
		}
		s.entry(ctx, path.Join(dir, e.Name()), e)
	}
	return ctx.Err()
}

// playlist accounts for a playlist that does not have its folder to itself, and for its files.
func (s *scanner) playlist(ctx context.Context, p playlistLayout) {
	if s.taken[p.Path] = true; p.Skipped != "" {
		s.skip(p.Path, errors.New(p.Skipped))
		return
	}
	for _, name := range p.Files {
		if s.taken[name] = true; extension(name) == ".ts" {
			s.series[seriesOf(name)] = true
		}
	}
	s.title(ctx, Found{Path: p.Path, files: p.Files, live: p.Live})
}

func (s *scanner) entry(ctx context.Context, name string, e fs.DirEntry) {
	if s.taken[name] || s.Omit != nil && s.Omit(name) {
		return
	}
	if filetree.IsHidden(e.Name()) {
		s.skip(name, errors.New("it is hidden or belongs to the system"))
		return
	}
	if hasDownloadName(name) && isVideo(stem(name)) { // Safari makes it a folder
		s.skip(name, errDownloading)
		return
	}
	kind, err := s.links.admit(name, e.Type())
	switch {
	case err != nil:
	case kind.IsDir():
		if err = s.folder(ctx, name); err != nil {
			err = fmt.Errorf("cannot read the folder: %w", err)
		}
	default:
		if err = s.objection(name, kind); err == nil {
			s.title(ctx, Found{Path: name, files: []string{name}})
		}
	}
	if err != nil {
		s.skip(name, err)
	}
}

// objection says why a file is no title, if it is none.
func (s *scanner) objection(name string, kind fs.FileMode) error {
	switch {
	case !kind.IsRegular():
		return errors.New("it is not a regular file")
	case s.series[seriesOf(name)], !isVideo(name) && strings.HasPrefix(manifest.ContentType(name), "video/"):
		return errors.New("it is a segment that no playlist names")
	case !isVideo(name):
		return errors.New("it is not a video file")
	}
	info, err := fs.Stat(s.library, name)
	if err == nil && info.Size() == 0 {
		return errEmpty
	}
	return filetree.Unreadable(err)
}
