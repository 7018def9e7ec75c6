package httpapi

import (
	"net/http"
	"net/url"

	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/wire/player"
)

// bookmark is what a cookie says of the title that a player has opened. It lets
// any gateway recognise a player that comes back to the URL from before the
// redirect, with no controller. It grants nothing: its key is checked when it is used.
type bookmark struct {
	// key is a stream's pass, or under /media a version's id.
	key          string
	title, entry string
	// misresolves is set if the player may ask for PREFIX/SEGMENT.
	misresolves bool
}

// bookmarks is the cookies of the routes below one prefix.
type bookmarks struct{ cookie, prefix string }

func (b bookmarks) set(w http.ResponseWriter, r *http.Request, asked string, mark bookmark) {
	if r.Method != http.MethodGet {
		return
	}
	value, path := url.Values{"key": {mark.key}, "title": {mark.title}, "entry": {mark.entry}}, b.prefix+url.PathEscape(asked)
	if player.Misresolves(r, b.prefix, asked, mark.entry) {
		value.Set("package", "1")
		path = b.prefix
	}
	w.Header().Add("Set-Cookie", player.Cookie(b.cookie, value.Encode(), path))
}

// find returns the bookmarks that a request for a title's file goes on with, and
// that of another title if the request may be for one of its segments.
func (b bookmarks) find(r *http.Request, title, file string) (continued []bookmark, other *bookmark) {
	const most = 4 // a player has one for the title and one for the prefix
	cookies := r.CookiesNamed(b.cookie)
	for _, cookie := range cookies[:min(most, len(cookies))] {
		value, _ := url.ParseQuery(cookie.Value) // a malformed one lacks its parts
		mark := bookmark{value.Get("key"), value.Get("title"), value.Get("entry"), value.Has("package")}
		switch same := spelling.Same(mark.title, title); {
		case mark.key == "" || mark.title == "" || mark.entry == "" || player.CheckFile(mark.entry) != nil:
		case same && player.Continues(r, file, mark.entry):
			continued = append(continued, mark)
		case !same && mark.misresolves:
			other = &mark
		}
	}
	return continued, other
}
