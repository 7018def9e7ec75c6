package playback

import (
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
)

// Recognise returns the ticket in a pass that a viewer of a title shows, or nil.
func (s *Service) Recognise(title, pass string) *ticket.Ticket {
	source, text := protocol.SplitPass(pass)
	t, err := s.Store.Live().Keyring.Verify(text, ticket.Play, title, source, time.Now())
	if err != nil {
		return nil
	}
	return &t
}

// Rejoin returns the grant that a recognised pass stands for, if its source still serves the title.
func (s *Service) Rejoin(t *ticket.Ticket, pass string) (Grant, bool) {
	title, source := s.Ledger.Serves(t.Title, t.Source, time.Now())
	if title == nil || ticket.ContentOf(title.Digest) != t.Content {
		return Grant{}, false
	}
	_, text := protocol.SplitPass(pass)
	return Grant{t.Stream, source.ID, source.URL, title.Entry, text}, true
}
