package library

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/internal/storage/manifest"
)

// entry is a file of a library, or a file or folder that a scan leaves out for the reason err.
type entry struct {
	path string
	err  error
}

func (e entry) isPlaylist() bool { return e.err == nil && manifest.IsPlaylist(e.path) }

// walker visits what a library holds. Each pass over a library needs its own.
type walker struct {
	library fs.FS
	omit    func(path string) bool
	links   *links
	// onlyPlaylists lets it pass over all other regular files, which is most of a walk's work.
	onlyPlaylists bool
	// takeOver, if set, may deal with a folder in the walker's place, and reports whether it has.
	takeOver func(ctx context.Context, dir string) (bool, error)
}

// folder calls visit for each entry at any depth. It fails if dir itself cannot be read, or ctx has ended.
func (w *walker) folder(ctx context.Context, dir string, visit func(entry)) error {
	if w.takeOver != nil {
		if done, err := w.takeOver(ctx, dir); done {
			return err
		}
	}
	entries, err := fs.ReadDir(w.library, dir)
	if err != nil {
		return filetree.Unreadable(err)
	}
	for _, e := range entries {
		if w.onlyPlaylists && e.Type().IsRegular() && !manifest.IsPlaylist(e.Name()) {
			continue
		}
		name := path.Join(dir, e.Name())
		if ctx.Err() != nil {
			break
		} else if w.omit(name) {
			continue
		}
		isDir, err := w.admit(name, e)
		if isDir {
			if err = w.folder(ctx, name, visit); err == nil {
				continue
			}
			err = fmt.Errorf("cannot read the folder: %w", err)
		}
		visit(entry{name, err})
	}
	return ctx.Err()
}

func (w *walker) admit(name string, e fs.DirEntry) (isDir bool, err error) {
	if filetree.IsHidden(e.Name()) {
		return false, errHidden
	}
	if hasDownloadName(name) && isVideo(stem(name)) { // Safari makes it a folder
		return false, errDownloading
	}
	kind, err := w.links.admit(name, e.Type())
	if err == nil && !kind.IsDir() && !kind.IsRegular() {
		err = errors.New("it is not a regular file")
	}
	return err == nil && kind.IsDir(), err
}

var errHidden = errors.New("it is hidden or belongs to the system")
