package httpapi

import (
	"time"

	"example.com/vodplane/controller/internal/playback"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// publications answers a gateway that wants to publish some archives.
func (s *Server) publications(beat protocol.GatewayHeartbeat) map[string]protocol.Publication {
	granted := make(map[string]protocol.Publication, len(beat.Publishes))
	for _, id := range beat.Publishes {
		if refusal := s.Reporter.WhyNotPublished(s.Store.Source(id), beat.Authorizes); refusal != "" {
			granted[id] = protocol.Publication{Refusal: refusal}
		} else {
			granted[id] = protocol.Publication{Ticket: s.Agents.PublishTicket(id)}
		}
	}
	return granted
}

// vouchedViewer stands in for relayedViewer where a gateway serves a published path. Whether the viewer may
// have the file is the archive's and the gateway's to say, so it checks only that the archive publishes that version.
func (s *Server) vouchedViewer(in protocol.Locate) (playback.Viewer, error) {
	archive, text := protocol.SplitPass(in.Voucher)
	voucher, err := s.Store.Live().Keyring.Verify(text, ticket.Publish, in.Title, archive, time.Now())
	if err != nil || in.Title == "" || in.Version.IsZero() || voucher.Content != ticket.ContentOf(in.Version) {
		return playback.Viewer{}, problem.New(problem.BadTicket, "no archive vouches that it publishes this version of %q", in.Title)
	}
	return playback.Viewer{Title: in.Title}, nil
}
