package serve

import (
	"net/http"
	"strconv"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// AsOrigin wraps a handler for another agent that copies a replica. It checks the ticket,
// finds the replica, and writes the handler's error. A source with no Server can use it too.
func AsOrigin[R any](v Verifier, find func(string, ticket.Content) (R, bool), handle func(http.ResponseWriter, *http.Request, R) error) http.HandlerFunc {
	return withCopyTicket(v, func(permit *ticket.Ticket) (R, bool) { return find(permit.Title, permit.Content) }, handle)
}

// asOrigin is AsOrigin for a route that a partial copy can answer too.
func (s *Server) asOrigin(handle func(http.ResponseWriter, *http.Request, Replica) error) http.HandlerFunc {
	return withCopyTicket(s.config.Verifier, s.find, handle)
}

func withCopyTicket[R any](v Verifier, find func(*ticket.Ticket) (R, bool), handle func(http.ResponseWriter, *http.Request, R) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		permit, err := v.Verify(r, ticket.Copy)
		if err == nil {
			if replica, ok := find(&permit); ok {
				err = handle(w, r, replica)
			} else {
				err = problem.New(problem.NotFound, "source %s has no whole replica of %q", permit.Source, permit.Title)
			}
		}
		if err != nil {
			problem.Write(w, err)
		}
	}
}

func (s *Server) withManifest(handle func(http.ResponseWriter, *http.Request, Replica, manifest.Manifest)) http.HandlerFunc {
	return s.asOrigin(func(w http.ResponseWriter, r *http.Request, replica Replica) error {
		files, err := replica.Manifest(r.Context())
		if err == nil {
			handle(w, r, replica, files)
		}
		return err
	})
}

func serveManifest(w http.ResponseWriter, _ *http.Request, replica Replica, files manifest.Manifest) {
	w.Header().Set("Etag", manifest.EntityTag(replica.Info().Version, "")) // which a gateway checks
	endpoint.WriteJSON(w, files, nil)
}

// serveContent takes no stream slot.
func (s *Server) serveContent(w http.ResponseWriter, r *http.Request, replica Replica, files manifest.Manifest) {
	size := replica.Info().Size
	offset, priority, err := transfer.ParseContentQuery(r, size)
	if err != nil {
		problem.Write(w, err)
		return
	}
	if wanted, err := strconv.Atoi(r.URL.Query().Get(transfer.FilesParameter)); err == nil && wanted > 0 && wanted < len(files) {
		files = files[:wanted]
		size = max(offset, files.Size())
	}
	if length, err := strconv.ParseInt(r.URL.Query().Get(transfer.LengthParameter), 10, 64); err == nil && length > 0 && length < int64(size-offset) {
		size = offset + units.Bytes(length)
		files = cut(files, size)
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(int64(size-offset), 10))
	paced, release := pace.NewWriter(r.Context(), w, r, s.config.Link.Copy(priority > protocol.Idle), transfer.StallTime)
	defer release()
	paced.Counter = s.metrics.copiedOut
	replica.WriteContent(r.Context(), paced, files, offset)
}

// cut returns the files that make up the first bytes of a content.
func cut(files manifest.Manifest, size units.Bytes) (first manifest.Manifest) {
	for _, f := range files {
		if f.Size = min(f.Size, size); size > 0 {
			first, size = append(first, f), size-f.Size
		}
	}
	return first
}

func serveCheck(w http.ResponseWriter, _ *http.Request, replica Replica, _ manifest.Manifest) {
	replica.Suspect()
	w.WriteHeader(http.StatusAccepted)
}
