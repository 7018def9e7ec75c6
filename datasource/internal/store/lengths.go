package store

import (
	"errors"
	"fmt"
	"sync"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// maxLengths bounds the files whose lengths are kept in memory, at some tens of megabytes.
const maxLengths = 500_000

// ErrNoSuchFile marks a name that is not one of a title's files.
var ErrNoSuchFile = errors.New("the title has no such file")

// lengthCache keeps the lengths of the files of titles that are being watched, so
// that a package's manifest is not read for each segment.
type lengthCache struct {
	mu     sync.RWMutex
	titles map[manifest.Digest]map[string]units.Bytes
	files  int
}

func (l *lengthCache) of(title manifest.Digest) map[string]units.Bytes {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.titles[title]
}

func (l *lengthCache) keep(title manifest.Digest, files manifest.Manifest) map[string]units.Bytes {
	byName := make(map[string]units.Bytes, len(files))
	for _, file := range files {
		byName[file.Name] = file.Size
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.titles == nil {
		l.titles = map[manifest.Digest]map[string]units.Bytes{}
	}
	l.files += len(byName) - len(l.titles[title])
	delete(l.titles, title)
	for other, dropped := range l.titles { // in no order, which is fair enough
		if l.files <= maxLengths {
			break
		}
		l.files -= len(dropped)
		delete(l.titles, other)
	}
	l.titles[title] = byName
	return byName
}

// OpenFile opens a file of a replica by the name that a viewer gave. One whose
// length is wrong gives ErrCorrupt, or a file that was cut short would pass for whole.
func (s *Store) OpenFile(r Replica, name string) (File, error) {
	byName := s.lengthCache.of(r.Digest)
	if byName == nil {
		files, err := s.Manifest(r)
		if err != nil {
			return nil, err
		}
		byName = s.lengthCache.keep(r.Digest, files)
	}
	size, listed := byName[name]
	if !listed {
		return nil, ErrNoSuchFile
	}
	return s.open(r, manifest.File{Name: name, Size: size})
}

// open opens a file of a replica, if it has the length that it should.
func (s *Store) open(r Replica, file manifest.File) (File, error) {
	f, err := s.FS.Open(s.path(replicasDir, r.Generation, filesDir), file.Name)
	if err != nil {
		return nil, err
	}
	switch info, unknown := f.Stat(); {
	case unknown != nil:
		err = unknown
	case !info.Mode().IsRegular():
		err = fmt.Errorf("%s is not a regular file", file.Name)
	case info.Size() != int64(file.Size):
		err = fmt.Errorf("%w: %s has %d bytes, not %d", ErrCorrupt, file.Name, info.Size(), int64(file.Size))
	default:
		return f, nil
	}
	return nil, errors.Join(err, f.Close())
}
