package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"go.etcd.io/bbolt"

	"example.com/vodplane/internal/storage/durable"
)

// Open locks a data folder and reads its index. If that lists replicas but
// their folder cannot be read, the store starts with a Fault and waits for it.
func Open(c Config) (*Store, error) {
	path := filepath.Join(c.Dir, indexFile)
	s := &Store{Config: c, replicas: map[uint64]Replica{}, byTitle: map[string][]uint64{}, staged: map[uint64]*Staging{}}
	err := durable.OpenBolt(path, func(options *bbolt.Options) (err error) {
		s.db, err = bbolt.Open(path, 0o600, options)
		return err
	})
	if errors.Is(err, durable.ErrDamaged) {
		return nil, fmt.Errorf("%w: delete it, and it is rebuilt from the replicas", err)
	} else if err != nil {
		return nil, err
	}
	if err = s.db.View(s.readIndex); err == nil {
		if _, unreadable := s.generations(replicasDir); unreadable != nil && len(s.replicas) > 0 {
			_ = s.Probe() // it sets the Fault
		} else {
			err = s.openFolders()
		}
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open data folder %s: %w", c.Dir, err), s.db.Close())
	}
	return s, nil
}

func (s *Store) readIndex(tx *bbolt.Tx) error {
	bucket := tx.Bucket([]byte(indexBucket))
	if bucket == nil {
		return nil
	}
	return bucket.ForEach(func(k, value []byte) error {
		var r Replica
		if json.Unmarshal(value, &r) == nil && string(k) == string(key(r.Generation)) { // otherwise its folder will say
			r.SetAsideAt = time.Now()
			s.add(r)
		}
		return nil
	})
}

func (s *Store) add(r Replica) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.list(r)
	s.taken += r.Size
}

// openFolders brings the index in line with the folders, and finishes the
// erasures that a crash cut short. Where they agree it writes nothing.
func (s *Store) openFolders() (err error) {
	for _, sub := range []string{replicasDir, stagingDir, trashDir} {
		err = errors.Join(err, os.MkdirAll(filepath.Join(s.Dir, sub), 0o750))
	}
	present, unlisted := s.generations(replicasDir)
	trashed, untrashed := s.generations(trashDir)
	folder, unseen := os.Stat(filepath.Join(s.Dir, replicasDir))
	if err = errors.Join(err, unlisted, untrashed, unseen, durable.Sync(s.Dir)); err != nil {
		return err
	}
	var changed []uint64
	for _, generation := range trashed {
		if r, listed := s.unlist(generation); listed {
			s.release(r.Size)
			changed = append(changed, generation)
		}
	}
	here := make(map[uint64]bool, len(present))
	for _, generation := range present {
		if here[generation] = true; s.lists(generation) {
			continue
		}
		// One whose record cannot be read is not ours to erase: it stays, and the audit reports it lost.
		if rec, err := s.record(generation); err == nil {
			s.add(Replica{Title: rec.Title, Generation: generation, Digest: rec.Files.Digest(), Size: rec.Files.Size(), Version: rec.Version})
			changed = append(changed, generation)
		}
	}
	for _, r := range s.All() {
		if !here[r.Generation] {
			s.Mark(r.Generation, &fs.PathError{Op: "open", Path: s.path(replicasDir, r.Generation), Err: fs.ErrNotExist})
		}
	}
	var unsaved error
	if len(changed) > 0 {
		unsaved = s.save(changed...)
	}
	s.warn("cannot update the index", unsaved)
	for _, generation := range trashed {
		s.emptyTrash(generation, unsaved == nil)
	}
	s.health.folder = folder
	return nil
}

func (s *Store) generations(sub string) (generations []uint64, err error) {
	entries, err := os.ReadDir(filepath.Join(s.Dir, sub))
	for _, entry := range entries {
		if generation, err := strconv.ParseUint(entry.Name(), 10, 64); err == nil {
			generations = append(generations, generation)
		}
	}
	return generations, err
}
