// Package player reads a player's requests in the same way for a controller, an
// agent and a gateway: who asks, for what, and whether a stream has begun.
package player

import (
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
)

const (
	// RedirectCaching keeps ffmpeg from asking again at every seek. Version 5.1 needs the directives in this order.
	RedirectCaching = "max-age=60, private"
	// MaxWait is the longest that a viewer may ask to be kept waiting.
	MaxWait = time.Hour
)

// Serve answers a route that players read from any origin. It calls get for GET and HEAD, and writes its error.
func Serve(w http.ResponseWriter, r *http.Request, get func(http.ResponseWriter, *http.Request) error) {
	const methods = "GET, HEAD, OPTIONS"
	h := w.Header()
	endpoint.AllowAnyOrigin(h)
	var err error
	switch r.Method {
	case http.MethodGet, http.MethodHead:
		err = get(w, r)
	case http.MethodOptions:
		endpoint.Preflight(w, methods)
	default:
		h.Set("Allow", methods)
		err = problem.FromStatus(http.StatusMethodNotAllowed, "playing takes "+methods)
	}
	if err != nil {
		endpoint.ExposeHeaders(h)
		problem.Write(w, err)
	}
}

// CheckFile refuses the name of a file that would lie outside its title. The empty name stands for the entry.
func CheckFile(file string) error {
	if file == "" {
		return nil
	}
	if err := manifest.CheckName(file); err != nil {
		return problem.New(problem.Invalid, "%v", err)
	}
	return nil
}

// Wait returns how long a query asks to be kept waiting.
func Wait(query url.Values) (time.Duration, error) {
	text := query.Get("wait")
	if text == "" {
		return 0, nil
	}
	wait, err := units.ParseDuration(text)
	if err != nil || wait > MaxWait {
		return 0, problem.New(problem.Invalid, "wait must be a duration with a unit, such as 90s, of at most an hour")
	}
	return wait, nil
}

// Continues reports whether a request is for a later range, or for another file
// than the title's entry. Any other is a new viewer's, whatever its cookies say.
func Continues(r *http.Request, file, entry string) bool {
	return seeks(r) || file != "" && !spelling.Same(file, entry)
}

// MayStart reports whether a new viewer could make a request. No file leads to
// a DASH manifest, so it too is a start, in a package whose entry is HLS.
func MayStart(r *http.Request, file, entry string) bool {
	return !Continues(r, file, entry) || !seeks(r) && strings.EqualFold(path.Ext(file), ".mpd")
}

func seeks(r *http.Request) bool {
	ranged := r.Header.Get("Range")
	return ranged != "" && !strings.HasPrefix(ranged, "bytes=0-")
}

// Misresolves reports whether the player that made a request may go on to ask
// for PREFIX/SEGMENT. Some, ffmpeg with DASH among them, resolve a segment's
// URL against the one from before the redirect. Its cookies must reach that far.
func Misresolves(r *http.Request, prefix, title, entry string) bool {
	return manifest.IsPlaylist(entry) && r.URL.Path == prefix+title
}

// MisresolvedFile returns the file that such a player means, in the package with an entry.
func MisresolvedFile(r *http.Request, prefix, entry string) string {
	return path.Join(path.Dir(entry), r.URL.Path[len(prefix):])
}

// CookiePath stands between a cookie's value and its path.
const CookiePath = "; HttpOnly; Path="

// Cookie returns the value of a Set-Cookie header.
func Cookie(name, value, path string) string { return name + "=" + value + CookiePath + path }

// DropUnknownRange removes a Range in another unit than bytes. HTTP has it ignored, where http.ServeContent would refuse it.
func DropUnknownRange(r *http.Request) {
	if !strings.HasPrefix(r.Header.Get("Range"), "bytes=") {
		delete(r.Header, "Range")
	}
}
