package objectarchive

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/internal/wire/protocol"
)

// reviewWritten compares the agent's own folder with the copies that the index had
// before the library was listed. It returns those that have vanished or changed.
func (s *Source) reviewWritten(ctx context.Context, library fs.FS, before []replica) (lost []replica) {
	known := map[string]bool{}
	for _, r := range slices.Concat(before, s.index.written()) {
		known[r.Dir] = true
	}
	for _, r := range before {
		release, _ := s.claims.try(r.Generation)
		if release == nil {
			continue
		}
		switch now, listed := s.index.replica(r.Generation); {
		case !listed || now != r:
		case r.Partial:
			s.discard(ctx, r.Generation)
		case !s.isListed(library, r) && errors.Is(s.verify(ctx, r), ErrChanged):
			lost = append(lost, r)
		}
		release()
	}
	entries, _ := fs.ReadDir(library, s.ownDir()) // there is none until something is written
	for _, e := range entries {
		if dir := path.Join(s.ownDir(), e.Name()); e.IsDir() && !known[dir] && !s.rejected[dir] {
			s.rediscover(ctx, library, dir)
		}
	}
	return lost
}

// isListed reports whether a listing has a replica's files as they were, which spares asking the store.
func (s *Source) isListed(library fs.FS, r replica) bool {
	files, err := s.index.filesOf(r)
	return err == nil && !slices.ContainsFunc(files, func(f file) bool {
		info, err := fs.Stat(library, f.Object.Path)
		return err != nil || info.Size() != int64(f.Size) || info.ModTime().Unix() != f.Object.Modified.Unix()
	})
}

// rediscover offers the cluster a whole copy that the index lacks, as after the data folder was lost.
func (s *Source) rediscover(ctx context.Context, library fs.FS, dir string) {
	r, files, err := s.readWritten(ctx, library, dir)
	if err == nil {
		err = s.index.save(r, files)
	}
	if err == nil {
		s.ControlPlane.Report(describe(protocol.Found, r))
		return
	}
	s.rejected[dir] = errors.Is(err, download.ErrMismatch) || errors.Is(err, errNoRecord)
	s.Logger.Warn("leaving a folder in the archive that is no whole copy", "folder", dir, "error", err)
}

var errNoRecord = errors.New("it has no " + recordFile + " that this release can read")

func (s *Source) readWritten(ctx context.Context, library fs.FS, dir string) (r replica, files []file, err error) {
	recorded, err := fs.Stat(library, path.Join(dir, recordFile))
	if err != nil {
		return r, nil, fmt.Errorf("%w: %w", errNoRecord, err)
	}
	data, err := fs.ReadFile(library, path.Join(dir, recordFile))
	if err != nil {
		return r, nil, err
	}
	var rec record
	if json.Unmarshal(data, &rec) != nil || rec.Format != recordFormat || rec.Files.Validate() != nil || s.dirOf(rec.Title, rec.Generation) != dir {
		return r, nil, errNoRecord
	}
	if files, err = s.statFiles(ctx, dir, rec.Files); err != nil {
		return r, nil, err
	}
	// The record was written last, so only a file that is newer has to be read.
	if slices.ContainsFunc(files, func(f file) bool { return f.Object.Modified.After(recorded.ModTime()) }) {
		_, err = s.hash(ctx, files)
	}
	return replica{Title: rec.Title, Generation: rec.Generation, Version: rec.Version, Size: rec.Files.Size(), Dir: dir, Digest: rec.Files.Digest()}, files, err
}
