package serve

import (
	"net/http"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
)

// maxEnded bounds how many ended streams are remembered, and so refused.
const maxEnded = 100_000

func openEnded(c Config) *ticket.Ended {
	ended, err := ticket.OpenEnded(c.DataDir, maxEnded)
	if err != nil {
		c.Logger.Warn("cannot read which streams were ended", "error", err)
	}
	ended.Unwritable = c.Unwritable
	return ended
}

// EndStreams implements controlplane.StreamEnder.
func (s *Server) EndStreams(ids ...ticket.StreamID) {
	if err := s.End(ids...); err != nil {
		s.config.Logger.Warn("cannot save the ended streams, so a restart may forget them", "error", err)
	}
}

// serveEnd ends a stream, and answers with the load that is left.
func (s *Server) serveEnd(w http.ResponseWriter, r *http.Request) {
	var beat protocol.Heartbeat
	permit, err := s.config.Verifier.Verify(r, ticket.End)
	if err == nil {
		s.EndStreams(permit.Stream)
		beat = s.config.Heartbeat()
		beat.Viewings = nil // the regular heartbeats carry each once
	}
	endpoint.WriteJSON(w, beat, err)
}
