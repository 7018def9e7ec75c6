package httpapi

import (
	"net/http"

	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/dispatch"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/rpc"
)

// addPeerRoutes adds the routes that only other controllers call.
func (s *Server) addPeerRoutes() {
	answer(s, consensus.StatusPath, access.Peer, here, func(_ *http.Request, status consensus.Status) (consensus.Status, error) {
		return s.Node.Greet(status), nil
	})
	answer(s, consensus.JoinPath, access.Peer, leader, func(r *http.Request, status consensus.Status) (consensus.Status, error) {
		return s.Node.Join(r.Context(), status)
	})
	answer(s, dispatch.DecidePath, access.Peer, here, func(r *http.Request, viewers []dispatch.Request) ([]dispatch.Answer, error) {
		if !s.Node.Leading() {
			return nil, consensus.ErrNoLeader()
		}
		return s.Dispatcher.Decide(r.Context(), viewers), nil
	})
	answer(s, dispatch.EndPath, access.Peer, here, func(r *http.Request, stream string) (rpc.None, error) {
		return rpc.None{}, s.Dispatcher.EndHere(r.Context(), stream)
	})
	answer(s, dispatch.NoteEndedPath, access.Peer, here, func(_ *http.Request, endings []ticket.Ending) (rpc.None, error) {
		s.Dispatcher.NoteEnded(endings)
		return rpc.None{}, nil
	})
	answer(s, dispatch.ListEndedPath, access.Peer, here, func(_ *http.Request, from dispatch.Cursor) (dispatch.EndedPage, error) {
		return s.Dispatcher.ListEnded(from), nil
	})
}
