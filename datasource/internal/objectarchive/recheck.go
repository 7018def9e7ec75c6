package objectarchive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// hash reads files, and returns their digest. One that has a digest of its own and differs from it gives download.ErrMismatch.
func (s *Source) hash(ctx context.Context, files []file) (manifest.Digest, error) {
	content := s.readContent(ctx, files, 0, &s.metrics.checks)
	r, w := io.Pipe()
	sent := make(chan struct{})
	go func() {
		defer close(sent)
		defer content.Close()
		_, err := content.WriteTo(w)
		w.CloseWithError(err)
	}()
	d := download.New(nowhere{})
	d.Expect(manifestOf(files))
	err := d.Receive(pace.Reader(ctx, r, s.link.Copy(true)))
	r.Close()
	<-sent
	return d.Files().Digest(), err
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
	titles, err := s.ControlPlane.Adopted(ctx)
	if !slices.ContainsFunc(titles, func(t protocol.Adopted) bool {
		return t.Generation == r.Generation && !t.Digest.IsZero() && t.Digest != digest
	}) {
		return err
	}
	// The same sizes and times would give the new content the old version's id.
	s.offering.Lock()
	defer s.offering.Unlock()
	record := s.index.path(r.Path)
	record.Stamp, record.Rewrites = "", record.Rewrites+1
	return errors.Join(fmt.Errorf("%s has other content under the same size and time: %w", r.Path, ErrChanged),
		s.index.apply(change{paths: map[string]pathRecord{r.Path: record}}))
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
