package serve

import (
	"io"
	"net/http"
	"strings"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
)

// find returns the replica that a ticket names, or else the partial copy if the ticket allows that.
func (s *Server) find(permit *ticket.Ticket) (Replica, error) {
	if replica, ok := s.config.Find(permit.Title, permit.Content); ok {
		return replica, nil
	} else if permit.Archive == "" || s.config.FindPartial == nil {
		return nil, errNotHere
	}
	return s.config.FindPartial(permit)
}

// asOrigin is AsOrigin for a source that may have partial copies.
func (s *Server) asOrigin(handle func(http.ResponseWriter, *http.Request, Replica) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		permit, err := s.config.Verifier.Verify(r, ticket.Copy)
		if err == nil {
			var replica Replica
			if replica, err = s.find(&permit); err == nil {
				err = handle(w, r, replica)
			} else {
				err = noReplica(&permit)
			}
		}
		if err != nil {
			problem.Write(w, err)
		}
	}
}

// SplicedFile is a RemoteFile of which some parts are on the disk.
type SplicedFile interface {
	RemoteFile
	// Send writes the next length bytes, in a way that lets w use sendfile.
	Send(w io.Writer, length int64) (int64, error)
}

// splice returns a file as a SplicedFile if it is one, and the request is for a single range of it.
func splice(r *http.Request, file io.ReadSeeker) (SplicedFile, bool) {
	spliced, ok := file.(SplicedFile)
	return spliced, ok && r.Method == http.MethodGet && !strings.Contains(r.Header.Get("Range"), ",")
}
