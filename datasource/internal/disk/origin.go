package disk

import (
	"net/http"
	"strconv"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// asOrigin wraps a handler for another agent that copies a replica.
func (s *Source) asOrigin(serve func(http.ResponseWriter, *http.Request, store.Replica, manifest.Manifest)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		permit, err := s.Uplink.Verify(r, ticket.Copy)
		if err != nil {
			problem.Write(w, err)
			return
		}
		replica, ok := s.store.Find(permit.Title, permit.Content)
		if !ok {
			problem.Write(w, problem.New(problem.NotFound, "source %s has no whole replica of %q", permit.Source, permit.Title))
			return
		}
		files, err := s.store.Manifest(replica)
		if err != nil {
			s.readFailed(replica, err)
			problem.Write(w, err)
			return
		}
		serve(w, r, replica, files)
	}
}

func (s *Source) serveManifest(w http.ResponseWriter, _ *http.Request, _ store.Replica, files manifest.Manifest) {
	endpoint.WriteJSON(w, files, nil)
}

// serveContent takes no stream slot.
func (s *Source) serveContent(w http.ResponseWriter, r *http.Request, replica store.Replica, files manifest.Manifest) {
	offset, priority, err := transfer.ParseContentQuery(r, replica.Size)
	if err != nil {
		problem.Write(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(int64(replica.Size-offset), 10))
	paced, release := pace.NewWriter(r.Context(), w, r, s.link.Copy(priority > protocol.Idle), transfer.StallTime)
	defer release()
	paced.Counter = s.metrics.copiedOut
	s.readFailed(replica, s.store.WriteContent(paced, replica, files, offset))
}

func (s *Source) serveCheck(w http.ResponseWriter, _ *http.Request, replica store.Replica, _ manifest.Manifest) {
	s.suspect(replica.Generation)
	w.WriteHeader(http.StatusAccepted)
}
