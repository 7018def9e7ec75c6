package disk

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"example.com/vodplane/datasource/internal/blocks"
	"example.com/vodplane/datasource/internal/serve"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

func (s *Source) findPartial(permit *ticket.Ticket) (serve.Replica, bool) {
	if s.store.Fault() != nil {
		return nil, false
	}
	ref := blocks.Ref{Archive: permit.Archive, Title: permit.Title, Content: permit.Content}
	version, err := s.partial.Find(ref)
	if err != nil {
		s.Logger.Debug("cannot list a title's files in its archive", "title", ref.Title, "archive", ref.Archive, "error", err)
		return nil, false
	}
	return partialCopy{s, ref, version}, true
}

// partialCopy implements serve.Replica.
type partialCopy struct {
	source  *Source
	ref     blocks.Ref
	version *blocks.Version
}

func (c partialCopy) Info() serve.Info {
	return serve.Info{Version: c.version.ID(), Size: c.version.Size(), Medium: serve.Partly}
}

func (c partialCopy) Open(ctx context.Context, name string) (io.ReadSeekCloser, error) {
	file, err := c.version.Open(ctx, name)
	if err != nil {
		return nil, serve.ErrNoSuchFile
	}
	return file, nil
}

func (partialCopy) SendFailed(error) {} // a blocks.File checks again what it could not send

func (c partialCopy) Manifest(context.Context) (manifest.Manifest, error) {
	return c.version.Manifest(), nil
}

func (c partialCopy) WriteContent(_ context.Context, w io.Writer, files manifest.Manifest, offset units.Bytes) {
	_ = c.version.WriteContent(w, offset, files.Size()) // the destination notices, and takes the rest from elsewhere
}

func (c partialCopy) Suspect() {
	c.source.checkers.Go(func() { c.source.partial.Drop(protocol.PartialVersion{Title: c.ref.Title, Content: c.ref.Content}) })
}

// serveHeldSpans tells another disk what its whole copy can take from this one.
func (s *Source) serveHeldSpans(w http.ResponseWriter, r *http.Request) {
	permit, err := s.ControlPlane.Verify(r, ticket.Copy)
	var spans []protocol.Span
	if err == nil && s.store.Fault() == nil && s.partial.KeptOf(protocol.PartialVersion{Title: permit.Title, Content: permit.Content}) > 0 {
		var version *blocks.Version
		if version, err = s.partial.Find(blocks.Ref{Archive: permit.Archive, Title: permit.Title, Content: permit.Content}); err == nil {
			spans = version.Held()
		}
	}
	endpoint.WriteJSON(w, spans, err)
}

// serveKept tells a controller how much of a version the disk has.
func (s *Source) serveKept(w http.ResponseWriter, r *http.Request) {
	permit, err := s.ControlPlane.Verify(r, ticket.Copy)
	var kept units.Bytes
	if err == nil {
		kept = s.partial.KeptOf(protocol.PartialVersion{Title: permit.Title, Content: permit.Content})
	}
	endpoint.WriteJSON(w, kept, err)
}

func (s *Source) archived(ctx context.Context, ref blocks.Ref) (transfer.Archived, error) {
	url, known := s.ControlPlane.ArchiveURL(ctx, ref.Archive)
	if !known {
		return transfer.Archived{}, fmt.Errorf("no controller has said where the archive %s is", ref.Archive)
	}
	return transfer.Archived{Archive: protocol.Origin{Source: ref.Archive, URL: url}, Title: ref.Title, Content: ref.Content}, nil
}

// archives implements blocks.Archives.
type archives struct{ *Source }

func (a archives) Files(ctx context.Context, ref blocks.Ref) (protocol.KeyedFiles, error) {
	from, err := a.archived(ctx, ref)
	if err != nil {
		return protocol.KeyedFiles{}, err
	}
	return a.Transfer.KeyedFiles(ctx, from)
}

func (a archives) Read(ctx context.Context, ref blocks.Ref, version manifest.Digest, name string, offset, length units.Bytes) (io.ReadCloser, error) {
	from, err := a.archived(ctx, ref)
	if err != nil {
		return nil, err
	}
	body, err := a.Transfer.Part(ctx, from, version, name, offset, length)
	if problem.Is(err, problem.Gone) {
		err = errors.Join(serve.ErrOutdated, err)
	}
	return body, err
}
