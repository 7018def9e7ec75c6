package store

import (
	"errors"
	"fmt"
	"io"
	"syscall"
	"time"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/internal/storage/content"
	"example.com/vodplane/internal/storage/manifest"
)

// ErrCorrupt marks bytes that do not match their digest or their length. No other error proves a replica corrupt.
var ErrCorrupt = download.ErrMismatch

// isTransient reports whether an error is the process's or the host's, and no fault of what was being read.
func isTransient(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && (errno == syscall.EMFILE || errno == syscall.ENFILE || errno == syscall.ENOMEM || errno == syscall.ENOBUFS ||
		errno == syscall.EINTR || errno == syscall.EAGAIN)
}

// ReplicaAtFault reports whether the failure of a read is the replica's own.
// It is not if the process lacked file handles, or the whole disk has failed.
func (s *Store) ReplicaAtFault(err error) bool { return !isTransient(err) && s.Probe() == nil }

// Mark records what reading a replica gave: nil if it was hashed and is whole,
// or else its own fault. Only the first clears Corrupt. It does not touch the disk: see Save.
func (s *Store) Mark(generation uint64, result error) (before, after Replica, listed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if before, listed = s.replicas[generation]; !listed {
		return before, before, false
	}
	switch after = before; {
	case result == nil, errors.Is(result, ErrCorrupt):
		after.Checked, after.Corrupt, after.Unreadable = time.Now(), result != nil, ""
	case !before.Corrupt:
		after.Unreadable = result.Error()
	}
	if !before.SetAside() {
		after.SetAsideAt = time.Now()
	}
	s.replicas[generation] = after
	return before, after, true
}

// Hash checks a replica against its digest, reading through throttle.
func (s *Store) Hash(r Replica, throttle func(io.Reader) io.Reader) error {
	copier := content.NewCopier()
	return s.eachFile(r, func(f File, file manifest.File) error {
		sum, err := copier.Digest(io.Discard, throttle(f), file.Size)
		if err == nil && sum != file.SHA256 {
			return ErrCorrupt
		}
		return err
	})
}

// Inspect checks that each of a replica's files opens and has its length. It reads no content.
func (s *Store) Inspect(r Replica) error {
	return s.eachFile(r, func(File, manifest.File) error { return nil })
}

func (s *Store) eachFile(r Replica, read func(File, manifest.File) error) error {
	files, err := s.Manifest(r)
	if err != nil {
		return err
	}
	for _, file := range files {
		f, err := s.open(r, file)
		if err != nil {
			return err
		}
		if err = errors.Join(read(f, file), f.Close()); err != nil {
			return fmt.Errorf("%s: %w", file.Name, err)
		}
	}
	return nil
}
