package playback

import (
	"cmp"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
)

// Gone says why a stream cannot go on anywhere.
type Gone string

const (
	streamEnded   Gone = "ended"
	titleReplaced Gone = "replaced"
)

// answer has a result that a controller of level 1 knows, and takes as final.
func (g Gone) answer() Answer { return Answer{Result: admission.Unknown, Gone: g} }

func (g Gone) problem(title string) error {
	if g == titleReplaced {
		return problem.New(problem.Gone, "%q has been replaced since this stream began: play it again from the start", title)
	}
	return problem.New(problem.Gone, "the stream was ended")
}

// CheckStream returns the problem that refuses a recognised ticket for good, or nil.
func (s *Service) CheckStream(t *ticket.Ticket) error {
	if gone := s.gone(t, s.watched(t)); gone != "" {
		return gone.problem(t.Title)
	}
	return nil
}

// watched returns the version that a ticket is for if any of it is left, and otherwise the current one, or nil.
func (s *Service) watched(t *ticket.Ticket) *state.Title {
	return state.Get(s.Store, func(st *state.State) *state.Title { return cmp.Or(st.Watched(t.Title, t.Content), st.Title(t.Title)) })
}

// gone says why a ticket's stream cannot go on with a title, which may be nil.
func (s *Service) gone(t *ticket.Ticket, title *state.Title) Gone {
	switch {
	case s.ended.Has(t.Stream):
		return streamEnded
	case title != nil && title.Content() != t.Content:
		return titleReplaced
	}
	return ""
}

// serves is Ledger.Serves for the version that a ticket names.
func (s *Service) serves(t *ticket.Ticket, on string, atHome bool, now time.Time) (*state.Title, *state.Source) {
	serves := s.Ledger.Serves
	if atHome {
		serves = s.Ledger.ServesAsHome
	}
	title, source := serves(t.Title, on, now)
	if title != nil && title.Content() == t.Content {
		return title, source
	}
	if old := s.Store.Watched(t.Title, t.Content); old != nil && !old.Visible() {
		return serves(old.Key, on, now)
	}
	return nil, nil
}

// canGoOn returns the URL of a grant's agent, if a ticket's viewer can go on there.
func (s *Service) canGoOn(t *ticket.Ticket, on Grant, now time.Time) (agent string, ok bool) {
	if title, source := s.serves(t, on.Source, on.AtHome, now); title != nil && s.gone(t, title) == "" {
		return source.URL, true
	}
	return "", false
}

// checkAnswer holds the leader's answer to the stream that a viewer already
// has. A leader of level 1 looks at neither its version nor its end.
func (s *Service) checkAnswer(t *ticket.Ticket, answer Answer) Answer {
	if answer.Gone != "" {
		return answer
	}
	// The new ticket is better evidence than this controller's state, which may lag.
	gone := titleReplaced
	if granted, err := s.Store.Live().Keyring.Verify(answer.Ticket, ticket.Play, t.Title, answer.Source, time.Now()); err != nil {
		gone = s.gone(t, s.watched(t))
	} else if granted.Content == t.Content {
		gone = s.gone(t, nil)
	}
	if gone != "" {
		return gone.answer()
	}
	return answer
}
