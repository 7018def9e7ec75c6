package player

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Proxies are trusted to say, in X-Forwarded headers, whose request they pass on.
type Proxies []netip.Prefix

// ParseProxies reads the addresses and CIDR ranges of --trusted-proxies.
func ParseProxies(texts []string) (proxies Proxies, err error) {
	for _, text := range texts {
		prefix, err := netip.ParsePrefix(text)
		if address, bad := netip.ParseAddr(text); bad == nil {
			prefix, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("--trusted-proxies: %q is neither an address nor a CIDR range", text)
		}
		proxies = append(proxies, prefix)
	}
	return proxies, nil
}

// Client returns the address that a request came from, or an invalid one if that is not known.
func (p Proxies) Client(r *http.Request) netip.Addr {
	client := peer(r)
	if !p.trust(client) {
		return client
	}
	// Each proxy appends the address that it saw, so what precedes the first stranger may be made up.
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for i := len(hops) - 1; i >= 0 && p.trust(client); i-- {
		text := strings.TrimSpace(hops[i])
		if host, _, err := net.SplitHostPort(text); err == nil {
			text = host // some proxies add the port
		}
		hop, err := netip.ParseAddr(text)
		if err != nil {
			break
		}
		client = hop.Unmap()
	}
	return client
}

// Origin returns the scheme and host under which the client made a request.
func (p Proxies) Origin(r *http.Request) string {
	scheme := "http"
	if r.TLS != nil {
		scheme = "https"
	}
	if given := p.forwarded(r, "X-Forwarded-Proto"); given == "http" || given == "https" {
		scheme = given
	}
	return scheme + "://" + p.Host(r)
}

// Host returns the host under which the client made a request.
func (p Proxies) Host(r *http.Request) string {
	if given := p.forwarded(r, "X-Forwarded-Host"); given != "" && !strings.ContainsAny(given, `/\?#@ `) {
		return given
	}
	return r.Host
}

// forwarded returns the first value of a header, if a trusted proxy has sent it.
func (p Proxies) forwarded(r *http.Request, name string) string {
	if len(p) == 0 || !p.trust(peer(r)) {
		return ""
	}
	value, _, _ := strings.Cut(r.Header.Get(name), ",")
	return strings.TrimSpace(value)
}

func peer(r *http.Request) netip.Addr {
	address, _ := netip.ParseAddrPort(r.RemoteAddr) // a malformed one gives an invalid address
	return address.Addr().Unmap()
}

func (p Proxies) trust(address netip.Addr) bool {
	return slices.ContainsFunc(p, func(proxy netip.Prefix) bool { return proxy.Contains(address) })
}
