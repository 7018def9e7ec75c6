// Package store keeps a disk agent's replicas as plain files:
//
//	index.db                           what is here, and when it was last checked
//	replicas/GENERATION/replica.json   the title's id and manifest
//	replicas/GENERATION/files/...      the title's files, under their own names
//	staging/GENERATION/                the same, while a copy is under way
//	trash/GENERATION/                  the same, while it is being erased
//
// Versions of a title may share a file by a hard link. Each replica counts in full all the same.
//
// A replica appears and disappears by one rename, and the index is brought in
// line with the folders at each start, so a crash at any step leaves no part of one.
// A replica whose folder is missing stays listed, as unreadable, since it may come back.
package store

import (
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

const (
	indexFile   = "index.db"
	indexBucket = "replicas"
	replicasDir = "replicas"
	stagingDir  = "staging"
	trashDir    = "trash"
	recordFile  = "replica.json"
	filesDir    = "files"
)

// Replica is an entry of the index.
type Replica struct {
	Title      string          `json:"title"`
	Generation uint64          `json:"generation"`
	Digest     manifest.Digest `json:"digest"`
	Size       units.Bytes     `json:"size"`
	// Version is the id of an adopted version. That of any other is its digest.
	Version manifest.Digest `json:"version,omitzero"`
	// Checked is when its bytes were last hashed, and Corrupt that they did not match.
	Checked time.Time `json:"checked"`
	Corrupt bool      `json:"corrupt,omitempty"`
	// Unreadable says why a read failed, if none has succeeded whole since.
	Unreadable string `json:"unreadable,omitempty"`
	// SetAsideAt is since when this process has known it as corrupt or unreadable, if it is.
	SetAsideAt time.Time `json:"-"`
}

// SetAside reports whether the replica is kept from viewers and copies.
func (r Replica) SetAside() bool { return r.Corrupt || r.Unreadable != "" }

// isNamedBy takes the version's id, as viewers give it, or the digest, as copies do.
func (r Replica) isNamedBy(content ticket.Content) bool {
	return ticket.ContentOf(r.Digest) == content || !r.Version.IsZero() && ticket.ContentOf(r.Version) == content
}

// replicaRecord travels with a replica's files.
type replicaRecord struct {
	Title   string            `json:"title"`
	Files   manifest.Manifest `json:"files"`
	Version manifest.Digest   `json:"version,omitzero"`
}

// Config describes a store. Every field but Cached must be set.
type Config struct {
	Dir      string
	Capacity units.Bytes
	FS       FileSystem
	// Identify says why Dir is no longer the agent's data folder, or returns nil.
	Identify func() error
	// FaultChanged is told the cause of each new Fault, and nil when it ends. It must not block.
	FaultChanged func(error)
	// Cached returns what a cache takes of the file system. That counts as free, so the cache must give way after each Stage.
	Cached func() units.Bytes
	Logger *slog.Logger
}

// Store is safe for concurrent use, if calls that write or erase one generation do not overlap.
type Store struct {
	Config
	db          *bbolt.DB
	health      health
	lengthCache lengthCache

	mu       sync.RWMutex // never held across a call to the disk, which may hang
	replicas map[uint64]Replica
	byTitle  map[string][]uint64
	staged   map[uint64]*Staging
	taken    units.Bytes // by replicas and by copies under way
}

func key(generation uint64) []byte { return strconv.AppendUint(nil, generation, 10) }

func put(bucket *bbolt.Bucket, r Replica) error {
	value, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return bucket.Put(key(r.Generation), value)
}

func (s *Store) path(sub string, generation uint64, inside ...string) string {
	return filepath.Join(append([]string{s.Dir, sub, string(key(generation))}, inside...)...)
}

func (s *Store) list(r Replica) {
	s.replicas[r.Generation] = r
	s.byTitle[r.Title] = append(s.byTitle[r.Title], r.Generation)
}

func (s *Store) unlist(generation uint64) (r Replica, listed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r, listed = s.replicas[generation]
	delete(s.replicas, generation)
	if s.byTitle[r.Title] = slices.DeleteFunc(s.byTitle[r.Title], func(g uint64) bool { return g == generation }); len(s.byTitle[r.Title]) == 0 {
		delete(s.byTitle, r.Title)
	}
	return r, listed
}

// Save writes what Mark recorded to the index. The folders are the truth, so the store goes on if it cannot.
func (s *Store) Save(generation uint64) {
	if s.Fault() == nil {
		s.warn("cannot update the index", s.save(generation))
	}
}

func (s *Store) save(generations ...uint64) error {
	return s.db.Update(func(tx *bbolt.Tx) error {
		bucket, err := tx.CreateBucketIfNotExists([]byte(indexBucket))
		if err != nil {
			return err
		}
		for _, generation := range generations {
			if r, ok := s.Get(generation); ok {
				err = errors.Join(err, put(bucket, r))
			} else {
				err = errors.Join(err, bucket.Delete(key(generation)))
			}
		}
		return err
	})
}

func (s *Store) warn(what string, err error) {
	if err != nil {
		s.Logger.Warn(what, "error", err)
	}
}

// Close releases the data folder.
func (s *Store) Close() error { return s.db.Close() }

// Get returns a replica by its generation.
func (s *Store) Get(generation uint64) (Replica, bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	r, ok := s.replicas[generation]
	return r, ok
}

// Find returns the newest replica of a title's content that can be served.
func (s *Store) Find(title string, content ticket.Content) (found Replica, ok bool) {
	if s.Fault() != nil {
		return found, false
	}
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, generation := range s.byTitle[title] {
		if r := s.replicas[generation]; !r.SetAside() && r.isNamedBy(content) && generation > found.Generation {
			found, ok = r, true
		}
	}
	return found, ok
}

// All returns every replica, in any order.
func (s *Store) All() []Replica {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.Collect(maps.Values(s.replicas))
}

// Erase deletes a generation, whole or staged. One that is not here is no error.
func (s *Store) Erase(generation uint64) error {
	if err := s.Probe(); err != nil {
		return err
	}
	r, listed := s.unlist(generation) // first, or a check would take the missing files for damage
	if err := s.moveToTrash(generation); err != nil {
		if listed {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.list(r)
		}
		return err
	}
	err := errors.Join(durable.Sync(filepath.Join(s.Dir, replicasDir)), os.RemoveAll(s.path(stagingDir, generation)))
	// The index goes first: after a crash, only the trash tells an erased replica from a missing one.
	saved := !listed || s.save(generation) == nil
	s.emptyTrash(generation, saved)
	if s.release(r.Size); !saved && s.save(generation) == nil { // a full disk may have room now
		s.emptyTrash(generation, true)
	}
	return err
}

func (s *Store) moveToTrash(generation uint64) error {
	if err := os.Mkdir(filepath.Join(s.Dir, trashDir), 0o750); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	err := os.Rename(s.path(replicasDir, generation), s.path(trashDir, generation))
	if errors.Is(err, fs.ErrNotExist) {
		return s.Probe() // the replica is gone, unless the whole folder has just gone
	}
	return err
}

// emptyTrash does not fail, or files that cannot be deleted would hold up the copy that replaces them.
// While the index still lists the replica, its folder stays there as the mark of its erasure.
func (s *Store) emptyTrash(generation uint64, unlisted bool) {
	path := s.path(trashDir, generation)
	if !unlisted {
		path = filepath.Join(path, filesDir)
	}
	s.warn("cannot delete the files of an erased replica; the next start tries again", os.RemoveAll(path))
}
