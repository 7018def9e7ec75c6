package httpapi

import (
	"net/http"
	"net/url"
	"path"
	"strings"

	"example.com/vodplane/controller/internal/playback"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// streamCookie holds the pass of a viewer's stream.
	streamCookie = "vodplane"
	// packageCookie names the package that a viewer opened as /play/TITLE.
	packageCookie = "vodplane-package"
)

// cookies lets a player that comes back be recognised. Two viewers behind one
// address have cookies of their own, so they stay two streams.
func cookies(r *http.Request, title string, grant playback.Grant) []string {
	if strings.Contains(r.Header.Get("Cookie"), grant.Ticket) {
		return nil
	}
	stream := streamCookie + "=" + protocol.Pass(grant.Source, grant.Ticket) + "; HttpOnly; Path="
	if manifest.IsPlaylist(grant.Entry) && r.URL.Path == protocol.PlayPrefix+title {
		return []string{stream + protocol.PlayPrefix, packageCookie + "=" + url.QueryEscape(title) + "; HttpOnly; Path=" + protocol.PlayPrefix}
	}
	return []string{stream + protocol.PlayPath(title, "")}
}

// packageOfMisresolved returns the package that a request for an unknown title is really
// for, or nil. Some players, ffmpeg with DASH among them, resolve a segment's
// URL against the one from before the redirect, and so ask for /play/SEGMENT.
func (s *Server) packageOfMisresolved(r *http.Request, title string) *state.Title {
	if len(r.Header["Cookie"]) == 0 {
		return nil
	}
	cookie, err := r.Cookie(packageCookie)
	if err != nil || s.Store.Title(title) != nil {
		return nil
	}
	id, _ := url.QueryUnescape(cookie.Value) // a malformed one names no title
	return s.Store.Title(id)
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
	ranged := r.Header.Get("Range")
	later := ranged != "" && !strings.HasPrefix(ranged, "bytes=0-")
	if known := s.Store.Title(title); known == nil || !later && (file == "" || file == known.Entry) {
		return nil, nil
	}
	for _, cookie := range r.CookiesNamed(streamCookie) {
		if t := s.Playback.Recognise(title, cookie.Value); t != nil {
			if gone = s.Playback.CheckStream(t); gone == nil {
				streams = append(streams, cookieStream{t, cookie.Value})
			}
		}
	}
	// No file leads to a DASH manifest, so it too is a start, in a package whose entry is HLS.
	if len(streams) > 0 || !later && strings.EqualFold(path.Ext(file), ".mpd") {
		return streams, nil
	}
	return nil, gone
}
