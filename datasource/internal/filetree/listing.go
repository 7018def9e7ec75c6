package filetree

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"sort"
	"strings"

	"example.com/vodplane/internal/storage/manifest"
)

// ReadFunc reads from an object as io.ReaderAt does. It is never asked for bytes beyond the listed size.
type ReadFunc func(o Object, p []byte, offset int64) (int, error)

// Listing is a library made from Keys. It never changes.
type Listing struct {
	name string
	read ReadFunc
	keys sortedKeys
}

// ListingOf returns a title's files as a library.
func ListingOf(files manifest.Manifest, read ReadFunc) (l *Listing, err error) {
	keys := NewKeys("", read)
	for _, f := range files {
		if err := keys.Add(Object{Path: f.Name, Size: f.Size}); err != nil {
			return nil, err
		}
	}
	l = keys.Listing(func(_ string, why error) { err = why })
	return l, err
}

// sortedKeys are in the order of their paths, so those in a folder follow one another.
type sortedKeys []key

// from returns the keys from the first that does not come before a path.
func (keys sortedKeys) from(name string) sortedKeys {
	return keys[sort.Search(len(keys), func(i int) bool { return keys[i].path() >= name }):]
}

// starting returns the keys whose paths start with a prefix.
func (keys sortedKeys) starting(prefix string) sortedKeys {
	keys = keys.from(prefix)
	return keys[:sort.Search(len(keys), func(i int) bool { return !strings.HasPrefix(keys[i].path(), prefix) })]
}

func (k key) isVideo() bool {
	return k.Size() > 0 && (manifest.IsPlaylist(k.path()) || strings.HasPrefix(manifest.ContentType(k.path()), "video/"))
}

// treeOf sorts keys in place, and leaves out those that would make them no tree. Of "a" and "a/b" it keeps
// the first, unless only the second is a video.
func treeOf(keys []key, skip func(path string, why error)) sortedKeys {
	slices.SortStableFunc(keys, func(a, b key) int { return strings.Compare(a.path(), b.path()) })
	tree, fileAbove := keys[:0], map[string]string{}
	for i, k := range keys {
		name, rest := k.path(), sortedKeys(keys[i+1:])
		var below sortedKeys
		if len(rest) > 0 && strings.HasPrefix(rest[0].path(), name) {
			below = rest.starting(name + "/")
		}
		switch {
		case fileAbove[name] != "":
			skip(name, fmt.Errorf("its folder %q is also the key of a file", fileAbove[name]))
		case len(tree) > 0 && tree[len(tree)-1].path() == name, slices.ContainsFunc(below, key.isVideo) && !k.isVideo():
			skip(name, errors.New("its key is also that of a folder, or is listed twice"))
		default:
			tree = append(tree, k)
			for _, hidden := range below {
				fileAbove[hidden.path()] = name
			}
		}
	}
	return tree
}

func (l *Listing) within(dir string) (prefix string, keys sortedKeys) {
	if dir == "." {
		return "", l.keys
	}
	return dir + "/", l.keys.starting(dir + "/")
}

// Stat implements fs.StatFS.
func (l *Listing) Stat(name string) (fs.FileInfo, error) {
	if keys := l.keys.from(name); len(keys) > 0 && keys[0].path() == name {
		return &keys[0], nil
	} else if _, keys := l.within(name); len(keys) > 0 || name == "." {
		return listedFolder(path.Base(name)), nil
	}
	return nil, &fs.PathError{Op: "stat", Path: name, Err: fs.ErrNotExist}
}

// ReadDir implements fs.ReadDirFS.
func (l *Listing) ReadDir(name string) (entries []fs.DirEntry, err error) {
	if _, err := l.Stat(name); err != nil {
		return nil, err
	}
	for prefix, keys := l.within(name); len(keys) > 0; {
		first := keys[0].path()
		if dir, _, isDeeper := strings.Cut(first[len(prefix):], "/"); isDeeper {
			entries, keys = append(entries, listedFolder(dir)), keys[len(keys.starting(first[:len(prefix)+len(dir)+1])):]
		} else {
			entries, keys = append(entries, &keys[0]), keys[1:]
		}
	}
	slices.SortFunc(entries, func(a, b fs.DirEntry) int { return cmp.Compare(a.Name(), b.Name()) })
	return entries, nil
}

// Open implements fs.FS. It reads nothing yet.
func (l *Listing) Open(name string) (fs.File, error) {
	info, err := l.Stat(name)
	if err != nil {
		return nil, err
	}
	return listedFile{io.NewSectionReader(objectReader{ObjectOf(name, info), l.read}, 0, info.Size()), info}, nil
}

type objectReader struct {
	object Object
	read   ReadFunc
}

func (r objectReader) ReadAt(p []byte, offset int64) (int, error) { return r.read(r.object, p, offset) }

type listedFile struct {
	*io.SectionReader
	info fs.FileInfo
}

func (f listedFile) Stat() (fs.FileInfo, error) { return f.info, nil }
func (f listedFile) Close() error               { return nil }
