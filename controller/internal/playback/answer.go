package playback

import (
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// Answer is a decision, in a form that passes between controllers.
type Answer struct {
	Result admission.ResultCode `json:"result"`
	// RetryAfter is set for a title that is staging, and with TooMany for a client at its limit of recalls.
	RetryAfter time.Duration `json:"retry_after,omitempty"`
	// Missed is set if an archive serves the viewer.
	Missed bool `json:"missed,omitempty"`
	// Gone is set, with the result Unknown, for a stream that cannot go on.
	Gone Gone `json:"gone,omitempty"`
	// Uncounted is set for a request of /media that is no new viewer's.
	Uncounted bool `json:"uncounted,omitempty"`
	Grant
}

// Grant is a viewer's way to a source.
type Grant struct {
	Stream ticket.StreamID `json:"stream"`
	Source string          `json:"source"`
	// Agent is the source's URL, and Entry the file that a player opens.
	Agent  string `json:"agent"`
	Entry  string `json:"entry"`
	Ticket string `json:"ticket"`
	// AtHome is set if the source serves the viewer from a partial copy.
	AtHome bool `json:"at_home,omitempty"`
	// Version is set for Media.
	Version manifest.Digest `json:"version,omitzero"`
}

// ID returns the stream's public id, which names its source too.
func (g Grant) ID() string { return protocol.Pass(g.Source, g.Stream.String()) }

// deniesTitle reports whether the answer is that there is no such title. Only a leader may say so, as no other can be sure.
func (a *Answer) deniesTitle() bool { return a.Result == admission.Unknown && a.Gone == "" }

// outcome returns the grant, or the problem that refuses a viewer of a title.
func (a *Answer) outcome(title string) (Grant, error) {
	switch {
	case a.Gone != "":
		return Grant{}, a.Gone.problem(title)
	case a.Result == admission.Admitted:
		return a.Grant, nil
	case a.Result == admission.Saturated:
		return Grant{}, problem.Later(2*time.Second, problem.Saturated, "every copy of %q is busy", title)
	case a.Result == admission.Staging:
		return Grant{}, problem.Later(a.RetryAfter, problem.Staging, "%q is on its way to a disk that can serve it", title)
	case a.Result == admission.TooMany && a.RetryAfter > 0:
		return Grant{}, problem.Later(a.RetryAfter, problem.TooMany,
			"%q must be recalled from an archive, and this address is at the limit of waiting recalls that --recalls-per-client sets", title)
	case a.Result == admission.TooMany:
		return Grant{}, problem.Later(admission.ReservedFor, problem.TooMany, "this address is at the limit of unused tickets that --tickets-per-client sets")
	case a.Result == admission.Unknown:
		return Grant{}, state.UnknownTitle(title)
	}
	return Grant{}, problem.Later(5*time.Second, problem.Unavailable, "no copy of %q can be reached", title)
}
