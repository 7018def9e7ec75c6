package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"syscall"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

func (s *Store) record(generation uint64) (rec replicaRecord, err error) {
	f, err := s.FS.Open(s.path(replicasDir, generation), recordFile)
	if err != nil {
		return rec, err
	}
	defer f.Close()
	if err := json.NewDecoder(f).Decode(&rec); err != nil {
		return rec, fmt.Errorf("read %s: %w", s.path(replicasDir, generation, recordFile), err)
	}
	return rec, nil
}

// Manifest returns a replica's files.
func (s *Store) Manifest(r Replica) (manifest.Manifest, error) {
	rec, err := s.record(r.Generation)
	if err == nil && rec.Files.Digest() != r.Digest {
		err = fmt.Errorf("%s: %w", recordFile, ErrCorrupt)
	}
	return rec.Files, err
}

// WriteContent writes a replica's content from an offset on. w gets each file
// as an io.LimitedReader, so it can use sendfile. It returns only the failures
// to read: if w fails, it just stops.
func (s *Store) WriteContent(w io.Writer, r Replica, files manifest.Manifest, offset units.Bytes) error {
	for _, file := range files {
		if offset >= file.Size {
			offset -= file.Size
			continue
		}
		f, err := s.open(r, file)
		if err != nil {
			return err
		}
		if _, err = f.Seek(int64(offset), io.SeekStart); err != nil {
			return fmt.Errorf("%s: %w", file.Name, errors.Join(err, f.Close()))
		}
		_, err = io.CopyN(w, f, int64(file.Size-offset))
		if _ = f.Close(); err != nil { // it was only read
			return ReadFailure(err)
		}
		offset = 0
	}
	return nil
}

// ReadFailure takes the error of sending a file. It returns it if the file was
// at fault, and nil if the receiver was. sendfile gives both the same way.
func ReadFailure(err error) error {
	if read, ok := errors.AsType[*fs.PathError](err); ok {
		return read
	}
	if errors.Is(err, io.EOF) {
		return errors.New("a file ended early")
	}
	if _, sending := errors.AsType[*net.OpError](err); sending && (errors.Is(err, syscall.EIO) || errors.Is(err, syscall.ESTALE) || errors.Is(err, syscall.EBADMSG)) {
		return err
	}
	return nil
}
