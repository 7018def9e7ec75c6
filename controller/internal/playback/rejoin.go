package playback

import (
	"time"

	"example.com/vodplane/controller/internal/state"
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
	title, source := s.serves(t, t.Source, time.Now())
	if title == nil {
		return Grant{}, false
	}
	_, text := protocol.SplitPass(pass)
	return Grant{Stream: t.Stream, Source: source.ID, Agent: source.URL, Entry: title.Entry, Ticket: text}, true
}

// serves is Ledger.Serves for the version that a ticket names.
func (s *Service) serves(t *ticket.Ticket, on string, now time.Time) (*state.Title, *state.Source) {
	title, source := s.Ledger.Serves(t.Title, on, now)
	if title != nil && title.Content() == t.Content {
		return title, source
	}
	if old := s.Store.Watched(t.Title, t.Content); old != nil && !old.Visible() {
		return s.Ledger.Serves(old.ID, on, now)
	}
	return nil, nil
}
