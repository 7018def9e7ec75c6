package httpapi

import (
	"cmp"
	"net/http"
	"strings"

	"example.com/vodplane/gateway/internal/relay"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// A version's files are at /media/TITLE/@VERSION/FILE. Any other path below a title redirects there.
const mediaPrefix, versionMark = "/media/", "@"

func mediaBookmarks() bookmarks { return bookmarks{"vodplane-version", mediaPrefix} }

func mediaPath(v relay.Version, name string) string {
	return mediaPrefix + strings.TrimPrefix(protocol.PlayPath(v.Title, versionMark+v.ID.String()+"/"+name), protocol.PlayPrefix)
}

func parseVersion(text string) (id manifest.Digest, ok bool) {
	return id, id.UnmarshalText([]byte(text)) == nil && !id.IsZero()
}

// version returns what a request asks for.
func (s *Server) version(r *http.Request, title string, id manifest.Digest) relay.Version {
	return relay.Version{Caller: s.caller(r), Title: title, ID: id, Peek: r.Method == http.MethodHead}
}

func (s *Server) media(w http.ResponseWriter, r *http.Request) error {
	endpoint.ExposeHeaders(w.Header())
	title, name, _ := strings.Cut(r.URL.Path[len(mediaPrefix):], "/")
	if marked, ok := strings.CutPrefix(name, versionMark); ok {
		text, file, _ := strings.Cut(marked, "/")
		if id, ok := parseVersion(text); ok {
			return s.Relay.ServeMedia(w, r, s.version(r, title, id), file)
		}
	}
	if err := player.CheckFile(name); err != nil {
		return err
	}
	path, err := s.findVersion(w, r, title, name)
	if err == nil {
		redirect(w, path, "no-store")
	}
	return err
}

// findVersion returns the path of a file in the current version. A player that
// comes back here for a later range or a segment stays with the version that it began.
func (s *Server) findVersion(w http.ResponseWriter, r *http.Request, title, name string) (string, error) {
	marked := func(mark bookmark, name string) (string, error) {
		id, ok := parseVersion(mark.key)
		if !ok {
			return "", problem.New(problem.Invalid, "the cookie %s names no version", mediaBookmarks().cookie)
		}
		v := s.version(r, mark.title, id)
		return mediaPath(v, name), s.Relay.CheckMedia(r.Context(), v, name)
	}
	continued, other := mediaBookmarks().find(r, title, name)
	if len(continued) > 0 && !player.MayStart(r, name, continued[0].entry) {
		return marked(continued[0], cmp.Or(name, continued[0].entry))
	}
	if other == nil {
		return s.currentVersion(w, r, title, name)
	}
	path, doubt := marked(*other, player.MisresolvedFile(r, mediaPrefix, other.entry))
	if doubt == nil {
		return path, nil
	}
	// That there is no such title says nothing of a segment which could not be checked just now.
	path, err := s.currentVersion(w, r, title, name)
	if problem.Is(err, problem.NotFound) && !problem.Is(doubt, problem.NotFound, problem.Invalid) {
		return "", doubt
	}
	return path, err
}

func (s *Server) currentVersion(w http.ResponseWriter, r *http.Request, title, name string) (path string, err error) {
	var request protocol.Locate
	if request.Admit, err = s.admission(r, title, r.URL.Query()); err != nil {
		return "", err
	}
	// The entry's name is not yet known here, but only a playlist is opened by name. Any other viewer counts on opening the version.
	if !request.Peek && (name == "" || manifest.IsPlaylist(name)) && player.MayStart(r, name, "") {
		request.Start = protocol.Redirected
	}
	ctx, cancel := s.waiting(r, request.Admit)
	defer cancel()
	grant, err := s.Relay.Locate(ctx, request)
	if err != nil {
		return "", err
	}
	if player.MayStart(r, name, grant.Entry) {
		mediaBookmarks().set(w, r, title, bookmark{key: grant.Version.String(), title: grant.Title, entry: grant.Entry})
	}
	return mediaPath(relay.Version{Title: grant.Title, ID: grant.Version}, cmp.Or(name, grant.Entry)), nil
}
