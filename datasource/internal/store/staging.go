package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/internal/storage/content"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// DiskError marks a failure of this agent's own disk, as opposed to the sender's.
type DiskError struct{ error }

func (e DiskError) Unwrap() error { return e.error }

func diskError(err error) error {
	if err == nil {
		return nil
	}
	return DiskError{err}
}

// Staging is a replica being written. It is not safe for concurrent use.
type Staging struct {
	store      *Store
	generation uint64
	reserved   units.Bytes
	copier     *content.Copier
	// occupied is how much of that the file system has given it so far.
	occupied atomic.Int64

	files manifest.Manifest
	// next is the file being written, of which hash covers the first written bytes.
	next    int
	written units.Bytes
	hash    hash.Hash
	// finished is the size of the files before it.
	finished units.Bytes
}

// Stage reserves space for a copy. Close must follow.
func (s *Store) Stage(generation uint64, size units.Bytes) (*Staging, error) {
	st := &Staging{store: s, generation: generation, reserved: size, copier: content.NewCopier(), hash: sha256.New()}
	err := s.Probe()
	if err == nil {
		err = s.reserve(st)
	}
	if err != nil {
		return nil, DiskError{err}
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
	st.files, st.next, st.finished = slices.Clone(files), 0, 0
	for st.restartFile(); st.next < len(files); {
		f, err := os.Open(st.filePath(files[st.next].Name))
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return DiskError{err}
		}
		n, err := io.Copy(st.hash, io.LimitReader(f, int64(files[st.next].Size)))
		if err = errors.Join(err, f.Close()); err != nil {
			return DiskError{err}
		}
		if st.written = units.Bytes(n); st.written < files[st.next].Size || !st.finishFile() {
			break
		}
	}
	return nil
}

func (st *Staging) restartFile() {
	st.written = 0
	st.hash.Reset()
}

// finishFile moves on to the next file, or back to this one's start if its digest is wrong.
func (st *Staging) finishFile() (matched bool) {
	defer st.restartFile()
	file, sum := &st.files[st.next], manifest.Digest(st.hash.Sum(nil))
	if !file.SHA256.IsZero() && file.SHA256 != sum {
		return false
	}
	file.SHA256 = sum
	st.next, st.finished = st.next+1, st.finished+file.Size
	return true
}

// Offset returns how much of the content is here.
func (st *Staging) Offset() units.Bytes { return st.finished + st.written }

// Receive writes the rest of the content, which r gives from Offset on. After
// an error it can be called again. A file that does not match its digest gives ErrCorrupt.
func (st *Staging) Receive(r io.Reader) error {
	for st.next < len(st.files) {
		file := st.files[st.next]
		if err := st.receiveFile(r, file); err != nil {
			return err
		}
		if !st.finishFile() {
			return fmt.Errorf("%s: %w", file.Name, ErrCorrupt)
		}
	}
	return nil
}

func (st *Staging) receiveFile(r io.Reader, file manifest.File) error {
	if err := st.store.Probe(); err != nil { // or the folders would be made again, on a bare mount point
		return DiskError{err}
	}
	path := st.filePath(file.Name)
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return DiskError{err}
	}
	w, err := openAppender(path, st.written, file.Size)
	if err != nil {
		return err
	}
	counted := &stagedWriter{st, w}
	counted.count()
	defer counted.count()
	if head := w.toBlock(); head > 0 { // so that the rest of a resumed file can be written directly
		err = st.copier.Copy(counted, r, head, st.hash)
	}
	if err == nil {
		err = st.copier.Copy(counted, r, file.Size-w.end, st.hash)
	}
	st.written = w.end
	return errors.Join(err, w.Close())
}

// stagedWriter counts what a copy takes from the file system, and stops it if the disk fails.
type stagedWriter struct {
	staging *Staging
	file    *appender
}

func (w *stagedWriter) Write(p []byte) (int, error) {
	if err := w.staging.store.Fault(); err != nil {
		return 0, DiskError{err}
	}
	defer w.count()
	return w.file.Write(p)
}

func (w *stagedWriter) count() {
	w.staging.occupied.Store(int64(w.staging.finished + w.file.occupied()))
}

// Digest returns the digest of the content, once all of it has been received.
func (st *Staging) Digest() manifest.Digest { return st.files.Digest() }

// Commit makes the received content a replica, durably.
func (st *Staging) Commit(title string) (Replica, error) {
	s := st.store
	if err := s.Probe(); err != nil {
		return Replica{}, DiskError{err}
	}
	staged := s.path(stagingDir, st.generation)
	var syncs errgroup.Group
	syncs.SetLimit(16)
	err := filepath.WalkDir(staged, func(path string, _ fs.DirEntry, err error) error {
		syncs.Go(func() error { return durable.Sync(path) })
		return err
	})
	if err = errors.Join(err, syncs.Wait()); err == nil {
		err = durable.WriteJSON(filepath.Join(staged, recordFile), record{title, st.files})
	}
	if err == nil {
		err = os.Rename(staged, s.path(replicasDir, st.generation))
	}
	if err == nil {
		err = durable.Sync(filepath.Join(s.Dir, replicasDir))
	}
	if err != nil {
		return Replica{}, DiskError{err}
	}
	r := Replica{Title: title, Generation: st.generation, Digest: st.Digest(), Size: st.reserved, Checked: time.Now()}
	s.mu.Lock()
	s.list(r)
	st.reserved = 0
	s.mu.Unlock()
	return r, diskError(s.save(r.Generation))
}
