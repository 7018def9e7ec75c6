package objectarchive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// hash reads files, and returns their digest. One that has a digest of its own and differs from it gives download.ErrMismatch.
func (s *Source) hash(ctx context.Context, files []file) (manifest.Digest, error) {
	d := download.New(nowhere{})
	d.Expect(manifestOf(files))
	err := s.readChecked(ctx, files, d.Receive)
	return d.Files().Digest(), err
}

// readChecked gives take the content of some files, at the pace of a copy, and counts it as a check.
func (s *Source) readChecked(ctx context.Context, files []file, take func(io.Reader) error) error {
	content := s.readContent(ctx, files, 0, &s.metrics.checks)
	r, w := io.Pipe()
	sent := make(chan struct{})
	go func() {
		defer close(sent)
		defer content.Close()
		_, err := content.WriteTo(w)
		w.CloseWithError(err)
	}()
	err := take(pace.Reader(ctx, r, s.link.Copy(true)))
	r.Close()
	<-sent
	return err
}

// nowhere is a download.Destination that keeps nothing.
type nowhere struct{}

func (nowhere) Append(manifest.File, units.Bytes, units.Bytes) (io.WriteCloser, error) {
	return nowhere{}, nil
}
func (nowhere) Write(p []byte) (int, error) { return len(p), nil }
func (nowhere) Close() error                { return nil }

// recheckSuspects hashes the replicas from which another agent got wrong bytes.
func (s *Source) recheckSuspects(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case suspect := <-s.suspects:
			if r, listed := s.index.replica(suspect.Generation); listed && !r.Corrupt && !r.Partial {
				s.readFailed(ctx, r, s.recheck(ctx, r))
			}
		}
	}
}

func (s *Source) recheck(ctx context.Context, r replica) error {
	files, err := s.index.filesOf(r)
	if err != nil {
		return err
	}
	digest, err := s.hash(ctx, files)
	switch {
	case errors.Is(err, download.ErrMismatch):
		return errors.Join(err, s.setAside(ctx, r, files))
	case err != nil || !r.adopted():
		return err
	}
	var hasChanged bool
	if err := s.ControlPlane.Adopted(ctx, func(titles iter.Seq[protocol.Adopted]) {
		for t := range titles {
			hasChanged = hasChanged || t.Generation == r.Generation && !t.Digest.IsZero() && t.Digest != digest
		}
	}); err != nil || !hasChanged {
		return err
	}
	return s.disown(r)
}

// disown gives up a version whose bytes have changed under the same sizes and times. Nobody
// knows which files those are, so no version of the title is served or built upon any more.
func (s *Source) disown(r replica) error {
	s.Troubles.Note(fmt.Errorf("title %q: %s has other content under the same size and time", r.Title, r.Path))
	s.offering.Lock()
	defer s.offering.Unlock()
	record := s.index.path(r.Path)
	record.Stamp, record.Rewrites = "", record.Rewrites+1 // or the new content would get the old version's id
	c := change{paths: map[string]pathRecord{r.Path: record}}
	versions := s.index.adoptions(r.Title)
	for _, version := range versions {
		c.dropReplicas = append(c.dropReplicas, version.Generation)
	}
	err := s.index.apply(c)
	s.lose(slices.DeleteFunc(versions, func(r replica) bool { return r.Former })...)
	s.scans.request(r.Path, false)
	return err
}

// setAside records that a written copy is corrupt, unless it was erased while it was read.
func (s *Source) setAside(ctx context.Context, r replica, files []file) error {
	release, err := s.claims.take(ctx, r.Generation)
	if err != nil {
		return err
	}
	defer release()
	if now, _ := s.index.replica(r.Generation); now != r {
		return nil
	}
	r.Corrupt = true
	s.ControlPlane.Report(protocol.Outcome{Title: r.Title, Generation: r.Generation, Result: protocol.Corrupt})
	return s.index.save(r, files)
}
