package serve

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strings"
)

// nobody is also what the kernel calls every user who is outside a container's range.
const nobody = 65534

// isOperator reports whether a request comes from root or from the server's own user,
// who could read the keys anyway, and was not made on behalf of somebody else.
func isOperator(r *http.Request) bool {
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	remote, err := netip.ParseAddrPort(r.RemoteAddr)
	if !ok || err != nil || !remote.Addr().IsLoopback() || onBehalf(r) {
		return false
	}
	user, known := socketOwner(remote, local.AddrPort())
	return known && user != nobody && (user == 0 || user == os.Geteuid())
}

// onBehalf reports whether a proxy has passed a request on, or a browser has made it for a page of
// another site. A site that points its own name at loopback shows in Host.
func onBehalf(r *http.Request) bool {
	for _, name := range [...]string{"Forwarded", "X-Forwarded-For", "X-Real-Ip", "Via"} {
		if r.Header.Get(name) != "" {
			return true
		}
	}
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "same-origin" && site != "none" {
		return true
	}
	if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host {
		return true
	}
	host := (&url.URL{Host: r.Host}).Hostname()
	return !strings.EqualFold(host, "localhost") && !net.ParseIP(host).IsLoopback()
}
