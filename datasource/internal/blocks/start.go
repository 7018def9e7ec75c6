package blocks

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/units"
)

// parallelCounts gives a disk enough requests to order its seeks.
const parallelCounts = 8

// findTitles reads only the top folder.
func (s *Store) findTitles() (found []*title) {
	entries, err := os.ReadDir(s.Dir)
	if !errors.Is(err, fs.ErrNotExist) {
		s.warn("cannot list the partial copies", err)
	}
	for _, entry := range entries {
		t := &title{dir: filepath.Join(s.Dir, entry.Name())}
		var serial uint64
		if _, err := fmt.Sscanf(entry.Name(), titleName, (*uint64)(&t.key), &serial); err == nil && s.titles[t.key] == nil {
			s.titles[t.key], found = t, append(found, t)
		} else if entry.Name() != historyFile {
			s.erase([]string{t.dir})
		}
	}
	return found
}

func (s *Store) countAll(titles []*title) {
	var counts errgroup.Group
	counts.SetLimit(parallelCounts)
	for _, t := range titles {
		if s.life.Err() == nil {
			counts.Go(func() error { s.count(t); return nil })
		}
	}
	_ = counts.Wait() // none fails
	s.Fit()
	close(s.counted)
}

// count takes in a title that was found at the start, unless that has been done. It erases whatever is of no use.
func (s *Store) count(t *title) {
	t.counting.Do(func() {
		pieces, written, versions, doomed := survey(t)
		s.mu.Lock()
		for _, p := range pieces {
			if len(versions) > 0 && s.pieces[p.Key] == nil && s.policy.Restore(written, p.Piece, p.taken()) {
				s.pieces[p.Key], t.pieces = p, append(t.pieces, p)
			} else {
				doomed = append(doomed, p.paths()...)
			}
		}
		for _, v := range versions {
			t.versions, s.listed = append(t.versions, v), s.listed+v.listSize
		}
		if len(t.pieces) == 0 {
			doomed = s.forget(t)
		}
		s.mu.Unlock()
		s.erase(doomed)
	})
}

// survey reads a title's folder, and returns when it was last written.
func survey(t *title) (pieces []*piece, written time.Time, versions []*version, strays []string) {
	entries, _ := os.ReadDir(t.dir) // what cannot be read is not kept
	sizes := make(map[string]units.Bytes, len(entries))
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			if sizes[entry.Name()] = units.Bytes(info.Size()); info.ModTime().After(written) {
				written = info.ModTime()
			}
		}
	}
	for name, size := range sizes {
		suffix := filepath.Ext(name)
		base := strings.TrimSuffix(name, suffix)
		paired := sizes[base+dataSuffix] > 0 && sizes[base+indexSuffix] > 0
		if suffix == indexSuffix && paired {
			continue
		} else if suffix == dataSuffix && paired {
			if p, ok := parsePiece(t, base); ok {
				p.length, p.records = size, uint32((sizes[base+indexSuffix]+recordSize-1)/recordSize)
				pieces = append(pieces, p)
				continue
			}
		} else if suffix == listSuffix {
			if v, err := readHead(t.dir, name); err == nil && partial.KeyOf(v.Title) == t.key {
				v.listSize, versions = size, append(versions, v)
				continue
			}
		}
		strays = append(strays, filepath.Join(t.dir, name))
	}
	return pieces, written, versions, strays
}
