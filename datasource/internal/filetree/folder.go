package filetree

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
)

// Folder is a library at a local path. It follows every link, and leaves it to
// a scan to say which of them count. Unlike os.DirFS it takes names that are not UTF-8.
type Folder string

// Path returns the local path of a file of the library.
func (f Folder) Path(name string) string { return filepath.Join(string(f), filepath.FromSlash(name)) }

func checkLocal(name string) error {
	if !filepath.IsLocal(filepath.FromSlash(name)) {
		return &fs.PathError{Op: "open", Path: name, Err: fs.ErrInvalid}
	}
	return nil
}

// Open implements fs.FS. The file is an *os.File.
func (f Folder) Open(name string) (fs.File, error) {
	if err := checkLocal(name); err != nil {
		return nil, err
	}
	file, err := os.Open(f.Path(name))
	if err != nil {
		return nil, err
	}
	return file, nil
}

// Stat implements fs.StatFS.
func (f Folder) Stat(name string) (fs.FileInfo, error) {
	if err := checkLocal(name); err != nil {
		return nil, err
	}
	return os.Stat(f.Path(name))
}

// ReadDir implements fs.ReadDirFS.
func (f Folder) ReadDir(name string) ([]fs.DirEntry, error) {
	if err := checkLocal(name); err != nil {
		return nil, err
	}
	return os.ReadDir(f.Path(name))
}

// Confine returns one folder of a library, out of which no name or link leads.
func Confine(library fs.FS, dir string) (folder fs.FS, release func(), err error) {
	local, isLocal := library.(Folder)
	if !isLocal {
		return Sub(library, dir), func() {}, nil
	}
	root, err := os.OpenRoot(local.Path(dir))
	if err != nil {
		return nil, nil, Unreadable(err)
	}
	return root.FS(), func() { root.Close() }, nil
}

// Sub is fs.Sub, except that Stat does not open the file.
func Sub(library fs.FS, dir string) fs.FS { return subFolder{library, dir} }

type subFolder struct {
	library fs.FS
	dir     string
}

func (s subFolder) Open(name string) (fs.File, error) { return s.library.Open(path.Join(s.dir, name)) }

func (s subFolder) Stat(name string) (fs.FileInfo, error) {
	return fs.Stat(s.library, path.Join(s.dir, name))
}

func (s subFolder) ReadDir(name string) ([]fs.DirEntry, error) {
	return fs.ReadDir(s.library, path.Join(s.dir, name))
}

// Mount is the reverse of Sub: a tree that holds nothing but a folder, at dir.
func Mount(folder fs.FS, dir string) fs.FS { return mounted{folder, dir} }

type mounted struct {
	folder fs.FS
	dir    string
}

func (m mounted) Open(name string) (fs.File, error) {
	if !IsWithin(m.dir, name) {
		return nil, fs.ErrNotExist
	}
	return m.folder.Open(Below(m.dir, name))
}

func (m mounted) Stat(name string) (fs.FileInfo, error) {
	if !IsWithin(m.dir, name) {
		return nil, fs.ErrNotExist
	}
	return fs.Stat(m.folder, Below(m.dir, name))
}

func (m mounted) ReadDir(name string) ([]fs.DirEntry, error) {
	if !IsWithin(m.dir, name) {
		return nil, fs.ErrNotExist
	}
	return fs.ReadDir(m.folder, Below(m.dir, name))
}

// BaseName returns the name of a file or folder of a library. The top has one only in a Folder.
func BaseName(library fs.FS, name string) string {
	if local, isLocal := library.(Folder); isLocal && name == "." {
		if absolute, err := filepath.Abs(string(local)); err == nil {
			return filepath.Base(absolute)
		}
	}
	if listing, isListing := library.(*Listing); isListing && name == "." {
		return listing.name
	}
	return path.Base(name)
}

// Resolve returns a local path as an absolute one without links.
func Resolve(path string) (string, error) {
	target, err := filepath.EvalSymlinks(path)
	if err == nil {
		target, err = filepath.Abs(target)
	}
	if err == nil {
		target, err = filepath.EvalSymlinks(target)
	}
	return target, Cause(err)
}
