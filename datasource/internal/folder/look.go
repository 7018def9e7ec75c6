package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/publish"
	"example.com/vodplane/internal/text/spelling"
)

// looker implements publish.Looker. It finds a file under one path only, since a platform allows viewers by path.
type looker struct {
	store       *Store
	followLinks bool
	// mounted is the top of the folder as it was when a file was last found.
	mounted atomic.Pointer[fs.FileInfo]
}

// Looker returns what may be published of the folder. A link to another place in it never is,
// and one that leads outside it only with followLinks.
func (s *Store) Looker(followLinks bool) publish.Looker {
	return &looker{store: s, followLinks: followLinks}
}

func (l *looker) Look(ctx context.Context, path string) (filetree.Object, error) {
	top, err := os.Stat(l.store.dir)
	if err != nil {
		return filetree.Object{}, fmt.Errorf("cannot read the folder: %w", err)
	}
	info, err := l.walk(path)
	switch {
	case err == nil && info.Mode().IsRegular():
		l.mounted.Store(&top)
		return filetree.ObjectOf(path, info), nil
	case err != nil && !isAboutPath(err):
		return filetree.Object{}, fmt.Errorf("cannot read %s: %w", l.store.dir, filetree.Cause(err))
	}
	// A mount point is empty too, but it is another folder than the one that was mounted on it.
	if before := l.mounted.Load(); before != nil && !os.SameFile(*before, top) {
		if empty, err := l.store.Check(ctx); empty || err != nil {
			return filetree.Object{}, fmt.Errorf("the folder %s is empty, as when it is not mounted", l.store.dir)
		}
	}
	return filetree.Object{}, publish.ErrNoFile
}

// isAboutPath reports whether an error says that a path leads to nothing which the agent may read.
func isAboutPath(err error) bool {
	return slices.ContainsFunc([]error{fs.ErrNotExist, fs.ErrPermission, syscall.ENOTDIR, syscall.ENAMETOOLONG, syscall.EINVAL, syscall.EILSEQ},
		func(known error) bool { return errors.Is(err, known) })
}

// walk describes what a path leads to, if each of its parts is written as its folder has it.
func (l *looker) walk(path string) (info fs.FileInfo, err error) {
	at := l.store.dir
	for part := range strings.SplitSeq(path, "/") {
		if info, err = lstatExactly(os.DirFS(at), part); err != nil {
			return nil, err
		}
		if at = filepath.Join(at, part); info.Mode()&fs.ModeSymlink != 0 {
			if !l.followLinks || !l.leadsOutside(at) {
				return nil, fs.ErrNotExist
			}
			if info, err = os.Stat(at); err != nil {
				return nil, err
			}
		}
	}
	if info.Mode().IsRegular() {
		const mayRead = 4 // R_OK
		err = syscall.Access(at, mayRead)
	}
	return info, err
}

// leadsOutside reports whether a link's target is neither in the folder nor above it.
func (l *looker) leadsOutside(link string) bool {
	target, err := filetree.Resolve(link)
	top := resolve(l.store.dir)
	return err == nil && target != "/" && !filetree.IsWithin(top, target) && !filetree.IsWithin(target, top)
}

// lstatExactly is fs.Lstat, but takes no other spelling of a name, as a file system does that
// ignores the case of letters or their Unicode form. It reads the folder only if another spelling finds something too.
func lstatExactly(dir fs.FS, name string) (fs.FileInfo, error) {
	info, err := fs.Lstat(dir, name)
	if err != nil {
		return nil, err
	}
	exists := func(other string) bool {
		if other == name {
			return false
		}
		_, err := fs.Lstat(dir, other)
		return err == nil
	}
	if !slices.ContainsFunc(append(spelling.Forms(name), strings.ToLower(name), strings.ToUpper(name)), exists) {
		return info, nil
	}
	entries, err := fs.ReadDir(dir, ".")
	if err == nil && !slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == name }) {
		err = fs.ErrNotExist
	}
	return info, err
}

func (*looker) Same(scanned, now filetree.Object) bool { return scanned.Is(now) }
