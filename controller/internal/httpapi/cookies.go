package httpapi

import (
	"net/http"
	"net/url"
	"strings"

	"example.com/vodplane/controller/internal/playback"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// streamCookie holds the pass of a viewer's stream.
	streamCookie = "vodplane"
	// packageCookie names the package that a viewer opened as /play/TITLE.
	packageCookie = "vodplane-package"
)

// cookies lets a player that comes back be recognised. Two viewers behind one
// address have cookies of their own, so they stay two streams. The title is spelt as in the request.
func cookies(r *http.Request, title string, grant playback.Grant) []string {
	if sent := r.Header["Cookie"]; len(sent) > 0 && strings.Contains(sent[0], grant.Ticket) {
		return nil
	}
	if player.Misresolves(r, protocol.PlayPrefix, title, grant.Entry) {
		pass := protocol.Pass(grant.Source, grant.Ticket)
		return []string{player.Cookie(streamCookie, pass, protocol.PlayPrefix), player.Cookie(packageCookie, url.QueryEscape(title), protocol.PlayPrefix)}
	}
	// Nearly every viewer gets this one. To put it together in steps would take a tenth of the time of a play.
	return []string{streamCookie + "=" + grant.Ticket + protocol.PassSeparator + grant.Source + player.CookiePath + protocol.PlayPrefix + url.PathEscape(title)}
}

// packageOfMisresolved returns the package that a request for an unknown title is really
// for, or nil: see player.Misresolves.
func (s *Server) packageOfMisresolved(r *http.Request, title string) *state.Title {
	if len(r.Header["Cookie"]) == 0 {
		return nil
	}
	cookie, err := r.Cookie(packageCookie)
	if err != nil || s.Store.Title(title) != nil {
		return nil
	}
	id, _ := url.QueryUnescape(cookie.Value) // a malformed one names no title
	return s.Store.Title(s.Store.TitleID(id))
}

// cookieStream is a stream that a cookie names.
type cookieStream struct {
	ticket *ticket.Ticket
	pass   string
}

// streamsInCookies recognises a player that comes back for a later range or
// another file. One that asks for the title's start is a new viewer, whatever its
// cookies say. It is an error if every stream that they name is gone.
func (s *Server) streamsInCookies(r *http.Request, title, file string) (streams []cookieStream, gone error) {
	if len(r.Header["Cookie"]) == 0 {
		return nil, nil
	}
	known := s.Store.Title(title)
	if known == nil || !player.Continues(r, file, known.Entry) {
		return nil, nil
	}
	for _, cookie := range r.CookiesNamed(streamCookie) {
		if t := s.Playback.Recognise(title, cookie.Value); t != nil {
			if gone = s.Playback.CheckStream(t); gone == nil {
				streams = append(streams, cookieStream{t, cookie.Value})
			}
		}
	}
	if len(streams) > 0 || player.MayStart(r, file, known.Entry) {
		return streams, nil
	}
	return nil, gone
}
