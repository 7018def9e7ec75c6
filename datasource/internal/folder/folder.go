// Package folder is the store of an archive that is a folder on a disk or a mount.
package folder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/objectarchive"
	"example.com/vodplane/internal/units"
)

// checkedBlock is how much is read between two looks at a file's size and time.
const checkedBlock = 256 << 10

// Store implements objectarchive.Store. It holds nothing open, so the folder can be unmounted and mounted again.
type Store struct{ dir string }

// New returns the store in a folder, which need not be there now. The agent's data folder must lie outside it.
func New(dir, dataDir string) (*Store, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if inside, err := filepath.Rel(resolve(dir), resolve(dataDir)); err == nil && filepath.IsLocal(inside) {
		return nil, fmt.Errorf("--data-dir %s is inside --path %s, where nothing may be written: give a folder outside it", dataDir, dir)
	}
	return &Store{dir}, nil
}

// resolve returns an absolute path without links, as far as it exists.
func resolve(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil || path == filepath.Dir(path) {
		return resolved
	}
	return filepath.Join(resolve(filepath.Dir(path)), filepath.Base(path))
}

func (s *Store) String() string { return s.dir }

func (s *Store) local(path string) string { return filepath.Join(s.dir, filepath.FromSlash(path)) }

// Check implements objectarchive.Store. A mount point may hold what the system left there, so hidden files do not count.
func (s *Store) Check(context.Context) (empty bool, err error) {
	dir, err := os.OpenFile(s.dir, os.O_RDONLY|syscall.O_DIRECTORY, 0)
	if errors.Is(err, fs.ErrNotExist) {
		return false, fmt.Errorf("the folder %s is missing, as when it is not mounted", s.dir)
	} else if err != nil {
		return false, fmt.Errorf("cannot read the folder: %w", err)
	}
	defer dir.Close()
	for {
		names, err := dir.Readdirnames(16)
		switch {
		case slices.ContainsFunc(names, func(name string) bool { return !filetree.IsHidden(name) }):
			return false, nil
		case errors.Is(err, io.EOF):
			return true, nil
		case err != nil:
			return false, fmt.Errorf("cannot read the folder: %w", err)
		}
	}
}

// Library implements objectarchive.Store. A scan reads the folder itself, so its reads are not counted.
func (s *Store) Library(context.Context, []string, objectarchive.Observer) (fs.FS, error) {
	return filetree.Folder(s.dir), nil
}

// Stat implements objectarchive.Store.
func (s *Store) Stat(_ context.Context, path string) (filetree.Object, error) {
	info, err := os.Stat(s.local(path))
	if err != nil {
		return filetree.Object{}, explain(path, err)
	}
	return filetree.Object{Path: path, Size: units.Bytes(info.Size()), Modified: info.ModTime()}, nil
}

func explain(path string, err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return fmt.Errorf("%s: %w", path, objectarchive.ErrChanged)
	}
	return err
}

// open opens a file if it is still the one described.
func (s *Store) open(o filetree.Object) (*os.File, error) {
	file, err := os.OpenFile(s.local(o.Path), os.O_RDONLY|syscall.O_NONBLOCK, 0) // a pipe in its place must not block
	if err != nil {
		return nil, explain(o.Path, err)
	}
	if err := unchanged(file, o); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func unchanged(file *os.File, o filetree.Object) error {
	info, err := file.Stat()
	if err == nil && (!info.Mode().IsRegular() || info.Size() != int64(o.Size) || !info.ModTime().Equal(o.Modified)) {
		err = fmt.Errorf("%s: %w", o.Path, objectarchive.ErrChanged)
	}
	return err
}

// Verify implements objectarchive.Store.
func (s *Store) Verify(ctx context.Context, objects []filetree.Object) error {
	for _, o := range objects {
		file, err := s.open(o)
		if err == nil {
			err = errors.Join(file.Close(), ctx.Err())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Read implements objectarchive.Store. A reader goes on with a file that is deleted, or replaced by a rename, since its bytes remain.
func (s *Store) Read(_ context.Context, o filetree.Object, offset, length units.Bytes) (io.ReadCloser, error) {
	file, err := s.open(o)
	if err != nil {
		return nil, err
	}
	section := struct {
		io.Reader
		io.Closer
	}{io.NewSectionReader(file, int64(offset), int64(length)), file}
	return objectarchive.Checked(section, int64(length), checkedBlock, func() error { return unchanged(file, o) }), nil
}
