package disk

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"

	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
)

// heldFile is a file of a replica on this disk.
type heldFile struct {
	manifest.File
	replica store.Replica
}

// heldFiles returns the files of a title's versions, by digest.
func (s *Source) heldFiles(title string) map[manifest.Digest]heldFile {
	held := map[manifest.Digest]heldFile{}
	for _, replica := range slices.Backward(s.store.Versions(title)) {
		files, _ := s.store.Manifest(replica) // its own readers report one that cannot be read
		for _, f := range files {
			held[f.SHA256] = heldFile{f, replica}
		}
	}
	return held
}

// reuse gives a copy the files that other versions of its title have on this disk. It fails only if the disk does.
func (s *Source) reuse(ctx context.Context, order protocol.Order, staging *store.Staging) error {
	held := s.heldFiles(order.Title)
	if len(held) == 0 {
		return nil
	}
	vouched := s.vouchedDigests(ctx, order)
	for i, f := range staging.Files() {
		old, found := held[cmp.Or(f.SHA256, vouched[f.Name])]
		if !found || old.Size != f.Size || !staging.Lacks(i) {
			continue
		}
		if err := s.linkFile(ctx, order, staging, i, old); local.Is(err) || ctx.Err() != nil {
			return cmp.Or(ctx.Err(), err)
		}
	}
	return nil
}

func (s *Source) linkFile(ctx context.Context, order protocol.Order, staging *store.Staging, i int, old heldFile) error {
	err := staging.Link(i, old.replica, old.File, func(r io.Reader) io.Reader { return pace.Reader(ctx, r, s.inbound(order.Priority)) })
	if !local.Is(err) && ctx.Err() == nil {
		s.readFailed(old.replica, err)
	}
	return err
}

// vouchedDigests returns, by name, the digests of the files that an archive says are the same as in a version on this disk. That is
// all there is to go by for the first copy of an adopted version. A later one that only an archive can give is fetched whole.
func (s *Source) vouchedDigests(ctx context.Context, order protocol.Order) map[string]manifest.Digest {
	at := slices.IndexFunc(order.Origins, func(o protocol.Origin) bool { return o.Adopts() })
	if at < 0 || !order.Digest.IsZero() {
		return nil
	}
	vouched := map[string]manifest.Digest{}
	for _, replica := range s.store.Versions(order.Title) {
		shared, err := s.Transfer.Shared(ctx, order, order.Origins[at], replica.Version)
		if err != nil {
			s.Logger.Debug("an archive does not say which files are unchanged", "title", order.Title, "error", err)
			continue
		}
		files, _ := s.store.Manifest(replica) // as above
		digests := make(map[string]manifest.Digest, len(files))
		for _, f := range files {
			digests[f.Name] = f.SHA256
		}
		for name, oldName := range shared {
			vouched[name] = cmp.Or(vouched[name], digests[oldName])
		}
	}
	return vouched
}

// serveHeld tells a client which files it may leave out of an upload.
func (s *Source) serveHeld(w http.ResponseWriter, r *http.Request) {
	permit, err := s.ControlPlane.Verify(r, ticket.Upload)
	files := []manifest.File{}
	if err == nil {
		for _, f := range s.heldFiles(permit.Title) {
			files = append(files, manifest.File{Size: f.Size, SHA256: f.SHA256})
		}
	}
	endpoint.WriteJSON(w, files, err)
}

// takeOmitted gives an upload the files that its client has left out.
func (s *Source) takeOmitted(ctx context.Context, order protocol.Order, staging *store.Staging, omitted []int) error {
	if len(omitted) == 0 {
		return nil
	}
	held := s.heldFiles(order.Title)
	for _, i := range omitted {
		f := staging.Files()[i]
		old, found := held[f.SHA256]
		if !found || old.Size != f.Size {
			return fmt.Errorf("it leaves out %s, which this disk no longer has: add the title again", f.Name)
		}
		if err := s.linkFile(ctx, order, staging, i, old); err != nil {
			return fmt.Errorf("it leaves out %s, which this disk cannot take from the old version: %w", f.Name, err)
		}
	}
	return nil
}
