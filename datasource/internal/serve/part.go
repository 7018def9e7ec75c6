package serve

import (
	"errors"
	"net/http"

	"example.com/vodplane/datasource/internal/pace"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// contentRoute answers another agent's copy, or a gateway that names one file.
func (s *Server) contentRoute() http.HandlerFunc {
	whole, part := s.withManifest(s.serveContent), s.asOrigin(s.servePart)
	return func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has(protocol.FileParameter) {
			part(w, r)
		} else {
			whole(w, r)
		}
	}
}

// servePart sends a gateway a range of one file, for /media, or a home disk the blocks
// that it lacks. It takes no stream slot, and has only the bandwidth that a copy would.
func (s *Server) servePart(w http.ResponseWriter, r *http.Request, replica Replica) error {
	name := r.URL.Query().Get(protocol.FileParameter)
	if err := manifest.CheckName(name); err != nil {
		return problem.New(problem.Invalid, "%v", err)
	}
	file, err := replica.Open(r.Context(), name)
	if errors.Is(err, ErrNoSuchFile) {
		return problem.New(problem.NotFound, "the title has no file %q", name)
	} else if err != nil {
		return cannotRead(name, err)
	}
	defer file.Close()
	paced, release := pace.NewWriter(r.Context(), w, r, s.config.Link.Copy(true), s.config.Idle)
	defer release()
	if paced.Counter = &s.watched[replica.Info().Medium]; r.URL.Query().Has(protocol.HomeParameter) {
		paced.Counter = s.metrics.copiedOut
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Etag", manifest.EntityTag(replica.Info().Version, name))
	if err := sendFile(paced, r, file); err != nil {
		return cannotRead(name, err)
	}
	if paced.Err != nil {
		replica.SendFailed(paced.Err)
	}
	return nil
}

// cannotRead is as a rule a failure that may pass, so that the gateway tries this source again if there is no other.
func cannotRead(name string, cause error) error {
	if errors.Is(cause, ErrOutdated) {
		return problem.New(problem.Gone, "%q has been replaced", name)
	}
	return problem.New(problem.Unavailable, "the source cannot read %q: %v", name, cause)
}
