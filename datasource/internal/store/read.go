package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"example.com/vodplane/internal/content"
	"example.com/vodplane/internal/durable"
	"example.com/vodplane/internal/manifest"
	"example.com/vodplane/internal/units"
)

// ErrCorrupt marks bytes that do not match their digest.
var ErrCorrupt = errors.New("the content does not match its digest")

// Manifest returns a replica's files.
func (s *Store) Manifest(r Replica) (manifest.Manifest, error) {
	rec, err := s.record(r.Generation)
	if err == nil && rec.Files.Digest() != r.Digest {
		err = ErrCorrupt
	}
	return rec.Files, err
}

// OpenFile opens a file of a replica. No name or link leads outside the replica.
func (s *Store) OpenFile(r Replica, name string) (*os.File, error) {
	return os.OpenInRoot(s.path(replicasDir, r.Generation, filesDir), name)
}

// WriteContent writes a replica's content from an offset on. w gets each file
// as an io.LimitedReader, so it can use sendfile.
func (s *Store) WriteContent(w io.Writer, r Replica, files manifest.Manifest, offset units.Bytes) error {
	for _, file := range files {
		if offset >= file.Size {
			offset -= file.Size
			continue
		}
		f, err := s.OpenFile(r, file.Name)
		if err != nil {
			return err
		}
		if _, err = f.Seek(int64(offset), io.SeekStart); err == nil {
			_, err = io.CopyN(w, f, int64(file.Size-offset))
		}
		if err = errors.Join(err, f.Close()); err != nil {
			return err
		}
		offset = 0
	}
	return nil
}

// Check hashes a replica, reading through throttle, and records the result.
// Its error wraps ErrCorrupt if the replica is damaged, as opposed to not checked.
func (s *Store) Check(r Replica, throttle func(io.Reader) io.Reader) error {
	err := s.hash(r, throttle)
	if IsDamage(err) && !errors.Is(err, ErrCorrupt) {
		err = fmt.Errorf("%w: %w", ErrCorrupt, err)
	}
	if err != nil && !errors.Is(err, ErrCorrupt) {
		return err
	}
	s.mu.Lock()
	r, listed := s.replicas[r.Generation]
	if listed {
		r.Checked, r.Corrupt = time.Now(), r.Corrupt || err != nil
		s.replicas[r.Generation] = r
	}
	s.mu.Unlock()
	if !listed {
		return fs.ErrNotExist // it was erased meanwhile
	}
	return errors.Join(err, s.save(r.Generation))
}

// IsDamage tells a fault of the replica from one of the moment, such as a lack of file handles.
func IsDamage(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) ||
		errors.Is(err, syscall.EIO) || errors.Is(err, durable.ErrDamaged)
}

func (s *Store) hash(r Replica, throttle func(io.Reader) io.Reader) error {
	files, err := s.Manifest(r)
	if err != nil {
		return err
	}
	copier := content.NewCopier()
	for _, file := range files {
		f, err := s.OpenFile(r, file.Name)
		if err != nil {
			return err
		}
		sum, err := copier.Digest(io.Discard, throttle(f), file.Size)
		if longer, _ := f.Read(make([]byte, 1)); err == nil && (sum != file.SHA256 || longer > 0) {
			err = ErrCorrupt
		}
		if err = errors.Join(err, f.Close()); err != nil {
			return fmt.Errorf("%s: %w", file.Name, err)
		}
	}
	return nil
}
