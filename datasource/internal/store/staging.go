package store

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/internal/storage/content"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// Staging is a replica being written. It is not safe for concurrent use.
type Staging struct {
	store      *Store
	generation uint64
	reserved   units.Bytes
	// occupied is how much of that the file system has given it so far.
	occupied atomic.Int64
	copier   *content.Copier // for Link
	*download.Download
}

// Stage reserves space for a copy. Close must follow.
func (s *Store) Stage(generation uint64, size units.Bytes) (*Staging, error) {
	st := &Staging{store: s, generation: generation, reserved: size}
	st.Download = download.New(st)
	err := s.Probe()
	if err == nil {
		err = s.reserve(st)
	}
	if err != nil {
		return nil, local.Error(err)
	}
	return st, nil
}

// Sweep deletes what copies that are neither open nor wanted have left in staging.
func (s *Store) Sweep(wanted func(generation uint64) bool) error {
	if fault := s.Fault(); fault != nil {
		return fault
	}
	generations, err := s.generations(stagingDir)
	for _, generation := range generations {
		s.mu.RLock()
		open := s.staged[generation] != nil
		s.mu.RUnlock()
		if !open && !wanted(generation) {
			if fault := s.Probe(); fault != nil {
				return fault
			}
			err = errors.Join(err, os.RemoveAll(s.path(stagingDir, generation)))
		}
	}
	return err
}

// Close gives back the space of a copy that was not committed. Its bytes stay, to resume from.
func (st *Staging) Close() {
	st.store.mu.Lock()
	defer st.store.mu.Unlock()
	st.store.taken -= st.reserved
	delete(st.store.staged, st.generation)
}

func (st *Staging) filePath(name string) string {
	return st.store.path(stagingDir, st.generation, filesDir, filepath.FromSlash(name))
}

// Expect names the files to come, which must be valid, and keeps what an
// earlier attempt wrote of them. Where a file has a digest, it is checked.
func (st *Staging) Expect(files manifest.Manifest) error {
	st.Download.Expect(files)
	return local.Error(st.Resume(func(w io.Writer, file manifest.File) (units.Bytes, error) {
		f, err := os.Open(st.filePath(file.Name))
		if err != nil {
			return 0, err
		}
		n, err := io.Copy(w, io.LimitReader(f, int64(file.Size)))
		return units.Bytes(n), errors.Join(err, f.Close())
	}))
}

// Append implements download.Destination.
func (st *Staging) Append(file manifest.File, start, kept units.Bytes) (io.WriteCloser, error) {
	var err error
	if kept == 0 {
		_, err = st.clear(file.Name)
	} else {
		err = local.Error(st.store.Probe())
	}
	if err != nil {
		return nil, err
	}
	w, err := openAppender(st.filePath(file.Name), kept, file.Size)
	if err != nil {
		return nil, err
	}
	counted := &stagedWriter{st, w, start}
	counted.count()
	return counted, nil
}

// stagedWriter counts what a copy takes from the file system, and stops it if the disk fails.
type stagedWriter struct {
	staging *Staging
	file    *appender
	start   units.Bytes
}

func (w *stagedWriter) Write(p []byte) (int, error) {
	if err := w.staging.store.Fault(); err != nil {
		return 0, local.Error(err)
	}
	defer w.count()
	return w.file.Write(p)
}

func (w *stagedWriter) Close() error {
	defer w.count()
	return w.file.Close()
}

func (w *stagedWriter) count() {
	w.staging.occupied.Store(int64(w.start + w.file.occupied()))
}

// Digest returns the digest of the content, once all of it has been received.
func (st *Staging) Digest() manifest.Digest { return st.Files().Digest() }

// Commit makes the received content a replica, durably.
func (st *Staging) Commit(title string, version manifest.Digest) (Replica, error) {
	s := st.store
	if err := s.Probe(); err != nil {
		return Replica{}, local.Error(err)
	}
	staged := s.path(stagingDir, st.generation)
	var syncs errgroup.Group
	syncs.SetLimit(16)
	err := filepath.WalkDir(staged, func(path string, _ fs.DirEntry, err error) error {
		syncs.Go(func() error { return durable.Sync(path) })
		return err
	})
	if err = errors.Join(err, syncs.Wait()); err == nil {
		err = durable.WriteJSON(filepath.Join(staged, recordFile), replicaRecord{title, st.Files(), version})
	}
	if err == nil {
		err = os.Rename(staged, s.path(replicasDir, st.generation))
	}
	if err == nil {
		err = durable.Sync(filepath.Join(s.Dir, replicasDir))
	}
	if err != nil {
		return Replica{}, local.Error(err)
	}
	r := Replica{Title: title, Generation: st.generation, Digest: st.Digest(), Size: st.reserved, Version: version, Checked: time.Now()}
	s.mu.Lock()
	s.list(r)
	st.reserved = 0
	s.mu.Unlock()
	return r, local.Error(s.save(r.Generation))
}
