package access

import (
	"net/http"
	"net/netip"
	"net/url"

	"example.com/vodplane/internal/wire/protocol"
)

// ForCaller returns the request for a title that a gateway's viewer would have made
// here, and the guard that checks it. So a viewer meets the same rules by either way.
func (g *Guard) ForCaller(caller protocol.Caller, title string) (*Guard, *http.Request) {
	r := &http.Request{
		URL:    &url.URL{Path: protocol.PlayPrefix + title, RawQuery: caller.Link},
		Header: http.Header{}, RemoteAddr: netip.AddrPortFrom(caller.Address, 0).String(),
	}
	if caller.Authorization != "" {
		r.Header.Set("Authorization", caller.Authorization)
	}
	return &Guard{Store: g.Store, Secrets: g.Secrets, SignedPlay: g.SignedPlay || caller.SignedPlay}, r
}
