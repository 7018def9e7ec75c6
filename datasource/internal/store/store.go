// Package store keeps a disk agent's replicas as plain files:
//
//	index.db                           what is here, and when it was last checked
//	replicas/GENERATION/replica.json   the title's id and manifest
//	replicas/GENERATION/files/...      the title's files, under their own names
//	staging/GENERATION/                the same, while a copy is under way
//
// A replica appears and disappears by one rename, and the index is brought in
// line with the folders at each start, so a crash at any step leaves no part of one.
package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/durable"
	"example.com/vodplane/internal/manifest"
	"example.com/vodplane/internal/ticket"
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
	// Checked is when its bytes were last hashed, and Corrupt that they did not match.
	Checked time.Time `json:"checked"`
	Corrupt bool      `json:"corrupt,omitempty"`
}

// record travels with a replica's files.
type record struct {
	Title string            `json:"title"`
	Files manifest.Manifest `json:"files"`
}

// Store is safe for concurrent use, if calls that change one generation do not overlap.
type Store struct {
	dir      string
	capacity units.Bytes
	db       *bbolt.DB

	mu       sync.RWMutex
	replicas map[uint64]Replica
	byTitle  map[string][]uint64
	staged   map[uint64]bool
	taken    units.Bytes // by replicas and by copies under way
}

// Open locks a data folder and reads its index.
func Open(dir string, capacity units.Bytes) (*Store, error) {
	path := filepath.Join(dir, indexFile)
	var db *bbolt.DB
	err := durable.OpenBolt(path, func(options *bbolt.Options) (err error) {
		db, err = bbolt.Open(path, 0o600, options)
		return err
	})
	if errors.Is(err, durable.ErrDamaged) {
		return nil, fmt.Errorf("%w: delete it, and it is rebuilt from the replicas", err)
	} else if err != nil {
		return nil, err
	}
	s := &Store{dir: dir, capacity: capacity, db: db, replicas: map[uint64]Replica{}, byTitle: map[string][]uint64{}, staged: map[uint64]bool{}}
	err = os.RemoveAll(filepath.Join(dir, trashDir))
	for _, sub := range []string{replicasDir, stagingDir, trashDir} {
		err = errors.Join(err, os.MkdirAll(filepath.Join(dir, sub), 0o750))
	}
	if err == nil {
		err = errors.Join(durable.Sync(dir), db.Update(s.load))
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open data folder %s: %w", dir, err), db.Close())
	}
	return s, nil
}

// load reads the index, drops the entries that have no folder, and adds the folders that have no entry.
func (s *Store) load(tx *bbolt.Tx) error {
	bucket, err := tx.CreateBucketIfNotExists([]byte(indexBucket))
	if err != nil {
		return err
	}
	generations, err := s.generations(replicasDir)
	if err != nil {
		return err
	}
	for _, generation := range generations {
		var r Replica
		if json.Unmarshal(bucket.Get(key(generation)), &r) != nil {
			rec, err := s.record(generation)
			if err != nil {
				continue // not ours to erase: it stays, and the audit reports the replica lost
			}
			r = Replica{Title: rec.Title, Generation: generation, Digest: rec.Files.Digest(), Size: rec.Files.Size()}
			if err := put(bucket, r); err != nil {
				return err
			}
		}
		s.list(r)
		s.taken += r.Size
	}
	var stale [][]byte
	cursor := bucket.Cursor()
	for k, _ := cursor.First(); k != nil; k, _ = cursor.Next() {
		if generation, _ := strconv.ParseUint(string(k), 10, 64); s.replicas[generation].Generation == 0 {
			stale = append(stale, slices.Clone(k))
		}
	}
	for _, k := range stale {
		err = errors.Join(err, bucket.Delete(k))
	}
	return err
}

func (s *Store) generations(sub string) (generations []uint64, err error) {
	entries, err := os.ReadDir(filepath.Join(s.dir, sub))
	for _, entry := range entries {
		if generation, err := strconv.ParseUint(entry.Name(), 10, 64); err == nil {
			generations = append(generations, generation)
		}
	}
	return generations, err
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
	return filepath.Join(append([]string{s.dir, sub, string(key(generation))}, inside...)...)
}

func (s *Store) record(generation uint64) (record, error) {
	return durable.ReadJSON[record](s.path(replicasDir, generation, recordFile))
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

// save updates the index. The folders are the truth, so callers may go on without it.
func (s *Store) save(generation uint64) error {
	return s.db.Update(func(tx *bbolt.Tx) error {
		if r, ok := s.Get(generation); ok {
			return put(tx.Bucket([]byte(indexBucket)), r)
		}
		return tx.Bucket([]byte(indexBucket)).Delete(key(generation))
	})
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

// Find returns the newest replica of a title's content that is not corrupt.
func (s *Store) Find(title string, content ticket.Content) (found Replica, ok bool) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, generation := range s.byTitle[title] {
		if r := s.replicas[generation]; !r.Corrupt && ticket.ContentOf(r.Digest) == content && generation > found.Generation {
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

// Taken returns the storage that replicas and copies under way take.
func (s *Store) Taken() units.Bytes {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.taken
}

// Erase deletes a generation, whole or staged. One that is not here is no error.
func (s *Store) Erase(generation uint64) error {
	trash := s.path(trashDir, generation)
	r, listed := s.unlist(generation) // first, or a check would take the missing files for damage
	err := os.Rename(s.path(replicasDir, generation), trash)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		if listed {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.list(r)
		}
		return err
	}
	err = errors.Join(durable.Sync(filepath.Join(s.dir, replicasDir)), os.RemoveAll(trash), os.RemoveAll(s.path(stagingDir, generation)))
	if listed {
		s.release(r.Size)
		_ = s.save(generation) // on a full disk this may fail, and the next start mends it
	}
	return err
}

func (s *Store) release(size units.Bytes) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.taken -= size
}
