package httpapi

import (
	"net/http"

	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/playback"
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
	answer(s, playback.DecidePath, access.Peer, here, func(r *http.Request, viewers []playback.Message) ([]playback.Answer, error) {
		if !s.Node.Leading() {
			return nil, consensus.ErrNoLeader()
		}
		return s.Playback.Decide(r.Context(), viewers), nil
	})
	answer(s, playback.RenewPath, access.Peer, here, func(_ *http.Request, renewal admission.Renewal) (admission.Lease, error) {
		return s.Playback.Renew(renewal)
	})
	answer(s, playback.HandoverPath, access.Peer, here, func(_ *http.Request, handover playback.Handover) (rpc.None, error) {
		return rpc.None{}, s.Playback.TakeHandover(handover)
	})
	answer(s, playback.EndPath, access.Peer, here, func(r *http.Request, stream string) (rpc.None, error) {
		return rpc.None{}, s.Playback.EndHere(r.Context(), stream)
	})
	answer(s, playback.NoteEndedPath, access.Peer, here, func(_ *http.Request, endings []ticket.Ending) (rpc.None, error) {
		s.Playback.NoteEnded(endings)
		return rpc.None{}, nil
	})
	answer(s, playback.ListEndedPath, access.Peer, here, func(_ *http.Request, from playback.Cursor) (playback.EndedPage, error) {
		return s.Playback.ListEnded(from), nil
	})
}
