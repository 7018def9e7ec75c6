package filetree

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/internal/units"
)

// Object is a file of a library, as a listing describes it.
type Object struct {
	Path     string
	Size     units.Bytes
	Modified time.Time
	// Tag is what else tells its versions apart, such as an ETag. It may be empty.
	Tag string
}

// ObjectOf describes the file at name. Only one in a Listing has a tag.
func ObjectOf(name string, info fs.FileInfo) Object {
	o := Object{Path: name, Size: units.Bytes(info.Size()), Modified: info.ModTime()}
	if n, listed := info.(*node); listed {
		o.Tag = n.Tag
	}
	return o
}

// ReadFunc reads from an object as io.ReaderAt does. It is never asked for bytes beyond the listed size.
type ReadFunc func(o Object, p []byte, offset int64) (int, error)

// Listing is a library made from a flat list of keys. After the last Add it is safe for concurrent use.
type Listing struct {
	name  string
	read  ReadFunc
	nodes map[string]*node
}

// NewListing returns an empty library. If its top turns out to be one package, that title gets the given name.
func NewListing(name string, read ReadFunc) *Listing {
	return &Listing{name: name, read: read, nodes: map[string]*node{".": {Object: Object{Path: "."}, isDir: true}}}
}

// Add takes in a key, in any order. One that ends in a slash only marks a folder,
// and is ignored. An error says why the key is left out, and the listing stays usable.
func (l *Listing) Add(o Object) error {
	switch {
	case o.Path == "" || strings.HasSuffix(o.Path, "/"):
		return nil
	case o.Path == "." || !fs.ValidPath(o.Path):
		return errors.New(`its key is not a UTF-8 path, or has a part that is empty, "." or ".."`)
	case l.nodes[o.Path] != nil:
		return errors.New("its key is also that of a folder, or is listed twice")
	}
	return l.link(&node{Object: o})
}

func (l *Listing) link(n *node) error {
	dir := path.Dir(n.Path)
	parent := l.nodes[dir]
	if parent == nil {
		parent = &node{Object: Object{Path: dir}, isDir: true}
		if err := l.link(parent); err != nil {
			return err
		}
	}
	if !parent.isDir {
		return fmt.Errorf("its folder %q is also the key of a file", dir)
	}
	l.nodes[n.Path], parent.children = n, append(parent.children, n)
	return nil
}

func (l *Listing) find(op, name string) (*node, error) {
	if n := l.nodes[name]; n != nil {
		return n, nil
	}
	return nil, &fs.PathError{Op: op, Path: name, Err: fs.ErrNotExist}
}

// Stat implements fs.StatFS.
func (l *Listing) Stat(name string) (fs.FileInfo, error) {
	n, err := l.find("stat", name)
	if err != nil {
		return nil, err
	}
	return n, nil
}

// ReadDir implements fs.ReadDirFS.
func (l *Listing) ReadDir(name string) ([]fs.DirEntry, error) {
	n, err := l.find("readdir", name)
	if err != nil {
		return nil, err
	}
	entries := make([]fs.DirEntry, len(n.children))
	for i, child := range n.children {
		entries[i] = fs.FileInfoToDirEntry(child)
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return cmp.Compare(a.Name(), b.Name()) })
	return entries, nil
}

// Open implements fs.FS. It reads nothing yet.
func (l *Listing) Open(name string) (fs.File, error) {
	n, err := l.find("open", name)
	if err != nil {
		return nil, err
	}
	return listedFile{io.NewSectionReader(objectReader{n.Object, l.read}, 0, n.Size()), n}, nil
}

type objectReader struct {
	object Object
	read   ReadFunc
}

func (r objectReader) ReadAt(p []byte, offset int64) (int, error) { return r.read(r.object, p, offset) }

type listedFile struct {
	*io.SectionReader
	info *node
}

func (f listedFile) Stat() (fs.FileInfo, error) { return f.info, nil }
func (f listedFile) Close() error               { return nil }

// node is a file or folder of a Listing, and its own fs.FileInfo.
type node struct {
	Object
	isDir    bool
	children []*node
}

func (n *node) Name() string       { return path.Base(n.Path) }
func (n *node) Size() int64        { return int64(n.Object.Size) }
func (n *node) ModTime() time.Time { return n.Modified }
func (n *node) IsDir() bool        { return n.isDir }
func (n *node) Sys() any           { return nil }

func (n *node) Mode() fs.FileMode {
	if n.isDir {
		return fs.ModeDir | 0o555
	}
	return 0o444
}

// Is reports whether two descriptions are of one state of one file.
func (o Object) Is(other Object) bool {
	return o.Path == other.Path && o.Size == other.Size && o.Tag == other.Tag && o.Modified.Equal(other.Modified)
}
