package blocks

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/units"
)

const (
	titleName = "%016x-%016x"
	// maxOpened bounds the memory for the indexes and lists of titles that no request is reading.
	maxOpened = 256 * units.MiB
	// What a block takes of that, and a file in an index or a list, without its name.
	blockMemory, fileMemory = 32, 128
	// openTime is how long they stay in memory after the last request.
	openTime = 10 * time.Minute
)

// title is one partial copy, which all the title's versions share. The store's lock guards it.
type title struct {
	key      partial.Key
	dir      string
	pieces   []*piece
	versions []*version
	// index has each file's blocks by their numbers. It is nil unless the title is opened.
	index  map[fileKey][]place
	memory units.Bytes
	// users counts the open files and the reads under way, which keep it opened.
	users int
	used  time.Time
	// erased is set once the store has forgotten it. Those who are reading go on from the archive.
	erased bool

	counting sync.Once
	loading  sync.Mutex
}

// titleOf returns a title, which may be new and have no folder yet. The caller holds mu.
func (s *Store) titleOf(name string) *title {
	key := partial.KeyOf(name)
	if s.titles[key] == nil {
		t := &title{key: key, dir: filepath.Join(s.Dir, fmt.Sprintf(titleName, uint64(key), rand.Uint64())), index: map[fileKey][]place{}}
		t.counting.Do(func() {})
		s.titles[key], s.opened[t] = t, true
	}
	return s.titles[key]
}

// at returns a block's entry in the index, or nil. The caller holds mu.
func (t *title) at(id blockID) *place {
	if places := t.index[id.file]; int(id.number) < len(places) {
		return &places[id.number]
	}
	return nil
}

// enter puts a block in an index, and returns the memory that this takes.
func enter(index map[fileKey][]place, id blockID, at place) (memory units.Bytes) {
	places := index[id.file]
	if places == nil {
		memory = fileMemory
	}
	if more := int(id.number) + 1 - len(places); more > 0 {
		places, memory = append(places, make([]place, more)...), memory+units.Bytes(more)*blockMemory
		index[id.file] = places
	}
	places[id.number] = at
	return memory
}

// use opens a title. release must follow.
func (s *Store) use(t *title) {
	s.count(t)
	s.mu.Lock()
	t.users, t.used = t.users+1, time.Now()
	loaded := t.index != nil
	s.mu.Unlock()
	if !loaded {
		s.loadIndex(t)
	}
}

func (s *Store) release(t *title) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t.users--
}

func (s *Store) loadIndex(t *title) {
	t.loading.Lock()
	defer t.loading.Unlock()
	s.mu.Lock()
	loaded, pieces := t.index != nil, slices.Clone(t.pieces)
	s.mu.Unlock()
	if loaded {
		return
	}
	index, memory := map[fileKey][]place{}, units.Bytes(0)
	for _, p := range pieces {
		if err := p.eachRecord(func(id blockID, at place) { memory += enter(index, id, at) }); err != nil {
			s.dropPiece(p)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if t.index, t.memory = index, t.memory+memory; !t.erased {
		s.opened[t] = true
	}
}

// Trim frees the memory of the titles that were read longest ago. It should be called every second or so.
func (s *Store) Trim() {
	var doomed []string
	s.mu.Lock()
	var memory units.Bytes
	for _, t := range slices.SortedFunc(maps.Keys(s.opened), func(a, b *title) int { return b.used.Compare(a.used) }) {
		if memory += t.memory; t.users > 0 || memory <= maxOpened && time.Since(t.used) < openTime {
			continue
		}
		t.index, t.memory = nil, 0
		delete(s.opened, t)
		for _, v := range t.versions {
			v.files = nil
		}
		for _, p := range t.pieces {
			p.dataPath = ""
		}
		if len(t.pieces) == 0 {
			doomed = append(doomed, s.forget(t)...)
		}
	}
	s.mu.Unlock()
	s.erase(doomed)
}

// evict forgets pieces that the policy no longer counts, and returns what to erase. The caller holds mu.
func (s *Store) evict(victims []partial.Key) (doomed []string) {
	for _, key := range victims {
		p := s.pieces[key]
		t := p.title
		delete(s.pieces, key)
		p.erased, t.pieces = true, slices.DeleteFunc(t.pieces, func(other *piece) bool { return other == p })
		if doomed = append(doomed, p.paths()...); len(t.pieces) > 0 {
			continue
		}
		for _, v := range t.versions {
			doomed = append(doomed, s.unlist(t, v)...)
		}
		if !s.opened[t] && t.users == 0 {
			doomed = append(doomed, s.forget(t)...)
		}
	}
	return doomed
}

// forget takes a whole title out of the store, and returns what to erase. The caller holds mu.
func (s *Store) forget(t *title) []string {
	if t.erased {
		return nil
	}
	for _, p := range t.pieces {
		s.policy.Drop(p.Key, s.policy.Held(p.Key))
		delete(s.pieces, p.Key)
		p.erased = true
	}
	for _, v := range t.versions {
		s.unlist(t, v)
	}
	t.erased, t.pieces, t.versions = true, nil, nil
	delete(s.titles, t.key)
	delete(s.opened, t)
	return []string{t.dir}
}

func (s *Store) dropPiece(p *piece) {
	doomed := p.paths() // even if it is erased, since a write may have made them again
	s.mu.Lock()
	if !p.erased {
		s.policy.Drop(p.Key, s.policy.Held(p.Key))
		doomed = s.evict([]partial.Key{p.Key})
	} else if p.title.erased {
		doomed = []string{p.title.dir}
	}
	s.mu.Unlock()
	s.erase(doomed)
}

func (s *Store) erase(paths []string) {
	for _, path := range paths {
		s.warn("cannot erase a part of a partial copy; the next start tries again", os.RemoveAll(path))
	}
}

// makeDir makes a title's folder, but never the data folder, which may be a disk that is not mounted.
func (s *Store) makeDir(t *title) (err error) {
	for _, dir := range []string{s.Dir, t.dir} {
		if failure := os.Mkdir(dir, 0o750); !errors.Is(failure, fs.ErrExist) {
			err = cmp.Or(err, failure)
		}
	}
	return err
}
