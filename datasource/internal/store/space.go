package store

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// headroom is left free for the index, the records and the folders themselves.
const headroom = 256 * units.KiB

// ErrNoSpace is the refusal of a copy that would exceed the agent's storage, or what its file system has free.
var ErrNoSpace = errors.New("the agent's storage is full")

func (s *Store) free() (units.Bytes, error) {
	free, err := s.FS.Free(filepath.Join(s.Dir, replicasDir))
	return max(0, free-headroom), err
}

// unwritten returns what the copies under way have yet to take from the file system. The caller holds mu.
func (s *Store) unwritten() (size units.Bytes) {
	for _, st := range s.staged {
		size += max(0, st.reserved-units.Bytes(st.occupied.Load()))
	}
	return size
}

// occupied returns what replicas and copies under way take from the file system now.
func (s *Store) occupied() units.Bytes {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.taken - s.unwritten()
}

// Space measures the file system.
func (s *Store) Space() (protocol.Space, error) {
	free, err := s.free()
	free += s.cached()
	return protocol.Space{Free: free, Usable: free + s.occupied()}, err
}

func (s *Store) cached() units.Bytes {
	if s.Cached == nil {
		return 0
	}
	return s.Cached()
}

// Spare returns the room that replicas and copies under way leave to a cache, which
// takes some already. The cache is to leave a margin free on the file system.
func (s *Store) Spare(cached, margin units.Bytes) units.Bytes {
	free, unknown := s.free()
	s.mu.RLock()
	defer s.mu.RUnlock()
	if unknown != nil {
		return s.Capacity - s.taken
	}
	return min(s.Capacity-s.taken, cached+free-s.unwritten()-margin)
}

// reserve takes the space for a copy, if both the agent's storage and its file system have it.
func (s *Store) reserve(st *Staging) error {
	left := sizeOf(s.path(stagingDir, st.generation))
	st.occupied.Store(int64(left))
	free, unknown := s.free()
	free += s.cached()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.taken+st.reserved > s.Capacity {
		return fmt.Errorf("%w: %s more would exceed %s", ErrNoSpace, st.reserved, s.Capacity)
	}
	if free = max(0, free-s.unwritten()); unknown == nil && st.reserved-left > free {
		return fmt.Errorf("%w: the copy needs %s, but the file system of %s has only %s free", ErrNoSpace, st.reserved-left, s.Dir, free)
	}
	s.taken, s.staged[st.generation] = s.taken+st.reserved, st
	return nil
}

// sizeOf adds up the files under dir, as far as they can be read.
func sizeOf(dir string) (size units.Bytes) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += units.Bytes(info.Size())
		}
		return err
	})
	return size
}

// Taken returns the storage that replicas and copies under way take.
func (s *Store) Taken() units.Bytes {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.taken
}

func (s *Store) release(size units.Bytes) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.taken -= size
}
