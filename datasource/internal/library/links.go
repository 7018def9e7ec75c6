package library

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"example.com/vodplane/datasource/internal/filetree"
)

// ErrLinkNotFollowed is why a scan without FollowLinks skips a link.
var ErrLinkNotFollowed = errors.New("it is a link that leads outside the library: give --follow-links to take it")

// links decides which of a Folder's links a scan follows. No folder is entered
// twice, so loops end and a folder with two links to it is one set of titles.
type links struct {
	folder  filetree.Folder
	top     string // the library's path without links
	follow  bool
	entered map[string]bool // the folders outside the library, likewise
}

func newLinks(library fs.FS, follow bool) (*links, error) {
	folder, isLocal := library.(filetree.Folder)
	if !isLocal {
		return &links{}, nil
	}
	top, err := filetree.Resolve(string(folder))
	return &links{folder, top, follow, map[string]bool{}}, filetree.Unreadable(err)
}

func isWithin(dir, path string) bool {
	inside, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(inside)
}

// admit returns the kind of file that an entry is or leads to, or why the scan leaves it out.
func (l *links) admit(name string, kind fs.FileMode) (fs.FileMode, error) {
	isLink := kind&fs.ModeSymlink != 0
	if l.top == "" || !isLink && (!kind.IsDir() || len(l.entered) == 0) {
		return kind, nil
	}
	target, err := filetree.Resolve(l.folder.Path(name))
	var info fs.FileInfo
	if err == nil {
		info, err = os.Stat(target)
	}
	if err != nil {
		// The disk that it leads to may only be unmounted.
		return kind, fmt.Errorf("cannot follow it: %w", filetree.Unreadable(err))
	}
	switch inside := isWithin(l.top, target); {
	case inside && isLink && info.IsDir():
		return kind, errors.New("it is a link to another folder of the library")
	case inside:
	case info.IsDir() && isWithin(target, l.top):
		return kind, errors.New("it is a link to a folder that holds the library itself")
	case !l.follow:
		return kind, ErrLinkNotFollowed
	case l.entered[target]:
		return kind, errors.New("it is a folder that another link has led to already")
	case info.IsDir():
		l.entered[target] = true
	}
	return info.Mode().Type(), nil
}
