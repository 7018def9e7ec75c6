package folder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"syscall"

	"example.com/vodplane/datasource/internal/objectarchive"
	"example.com/vodplane/internal/units"
)

// openOwn returns the agent's own folder, out of which no name or link leads, and a path's place in it.
func (s *Store) openOwn(name string) (own *os.Root, inside string, err error) {
	if err := objectarchive.CheckOurs(name); err != nil {
		return nil, "", err
	}
	dir := s.local(objectarchive.OwnFolder)
	if info, err := os.Lstat(dir); err == nil && !info.IsDir() {
		return nil, "", fmt.Errorf("%s is a link or a file, and must be a folder", dir)
	}
	own, err = os.OpenRoot(dir)
	return own, name[len(objectarchive.OwnFolder)+1:], err
}

// Put implements objectarchive.Store.
func (s *Store) Put(_ context.Context, name string, size units.Bytes, content io.Reader) error {
	if err := objectarchive.CheckOurs(name); err != nil {
		return err
	}
	if err := os.Mkdir(s.local(objectarchive.OwnFolder), 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	own, name, err := s.openOwn(name)
	if err != nil {
		return err
	}
	defer own.Close()
	if err := own.MkdirAll(path.Dir(name), 0o755); err != nil {
		return err
	}
	_ = own.Remove(name) // what an earlier attempt left; if it stays, the next line says so
	file, err := own.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	if _, err = io.CopyN(file, content, int64(size)); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	return syncFolders(own, name)
}

// syncFolders flushes the folders that lead to a file. Some network file systems cannot, and need not.
func syncFolders(own *os.Root, name string) error {
	for name != "." {
		name = path.Dir(name)
		dir, err := own.Open(name)
		if err != nil {
			return err
		}
		if err := errors.Join(dir.Sync(), dir.Close()); err != nil && !errors.Is(err, syscall.EINVAL) && !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
	return nil
}

// Remove implements objectarchive.Store. A folder goes only once it is empty.
func (s *Store) Remove(_ context.Context, dir string, names []string) error {
	own, dir, err := s.openOwn(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer own.Close()
	for _, name := range names {
		if err := own.Remove(path.Join(dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		for name != "." {
			name = path.Dir(name)
			_ = own.Remove(path.Join(dir, name)) // it fails while anything is left there
		}
	}
	return nil
}
