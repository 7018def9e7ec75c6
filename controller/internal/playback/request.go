package playback

import (
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

// attempt says whether a request has been decided before, and so has been counted.
type attempt bool

const first, repeated attempt = false, true

// request is one way of asking for a title. It never changes once it is made.
type request interface {
	// decide answers from this controller's own ledger.
	decide(*Service, attempt) Answer
	// message is the request as the leader is told of it.
	message(attempt) Message
	// accept takes the leader's answer on a follower.
	accept(*Service, Answer) Answer
}

// Message is a request on its way to the leader. Every release reads and
// writes this one form, in which the fields that are set say which request it is.
type Message struct {
	Viewer
	Peek      bool           `json:"peek,omitempty"`
	Again     attempt        `json:"again,omitempty"`
	Failed    []string       `json:"failed,omitempty"`
	Bounced   *ticket.Ticket `json:"bounced,omitempty"`
	Rejoining *ticket.Ticket `json:"rejoining,omitempty"`
	// Rerouting goes with Bounced.
	Rerouting bool          `json:"moving,omitempty"`
	Media     *mediaMessage `json:"media,omitempty"`
}

type mediaMessage struct {
	Version manifest.Digest `json:"version,omitzero"`
	Start   protocol.Start  `json:"start,omitempty"`
}

// request undoes request.message.
func (m Message) request() request {
	switch {
	case m.Media != nil:
		return Media{Viewer: m.Viewer, Version: m.Media.Version, Start: m.Media.Start, Failed: m.Failed, Peek: m.Peek}
	case m.Bounced != nil && m.Rerouting:
		return Reroute{Ticket: m.Bounced, Failed: m.Failed, Peek: m.Peek}
	case m.Bounced != nil:
		return Bounce{Viewer: m.Viewer, Ticket: m.Bounced, Peek: m.Peek}
	case m.Rejoining != nil:
		return Rejoin{Viewer: m.Viewer, Ticket: m.Rejoining, Peek: m.Peek}
	case m.Peek:
		return peek{m.Viewer}
	}
	return play{m.Viewer}
}
