package httpapi

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"slices"

	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// relayHeartbeat passes a heartbeat on to the leader, if the agent may have no
// way there: it reaches only a load balancer, or is too old to learn the members.
// The agent does not wait for it, and the next heartbeat makes up for one that is lost.
func (s *Server) relayHeartbeat(r *http.Request, beat protocol.Heartbeat) {
	term := s.Node.Term()
	if !term.Remote() || slices.Contains(beat.Direct, term.Leader) {
		return
	}
	beat.Viewings = nil // the leader would count them once for each way that they came
	header := http.Header{"Authorization": r.Header["Authorization"], "Content-Type": {"application/json"}, forwardedHeader: {s.Node.ID}}
	go func() {
		ctx, cancel := context.WithTimeout(s.stopping, protocol.HeartbeatInterval)
		defer cancel()
		body, _ := json.Marshal(beat) // it came as JSON
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, term.URL+protocol.HeartbeatPath, bytes.NewReader(body))
		if err != nil {
			return
		}
		request.Header = header
		if response, err := rpc.Send(s.Node.Client, request); err == nil {
			_, _ = io.Copy(io.Discard, response.Body) // so that the connection is used again
			_ = response.Body.Close()
		}
	}()
}
