// Package access decides who may make a request of a controller.
package access

import (
	"crypto/hmac"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/text/spelling"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// Permission is what a route asks of its caller.
type Permission string

// The permissions. An admin token meets those of people: Read, Play and Admin.
const (
	Nothing Permission = "nothing"
	Read               = Permission(api.RoleRead)
	Play               = Permission(api.RolePlay)
	Admin              = Permission(api.RoleAdmin)
	Agent              = Permission(api.RoleAgent)
	Gateway            = Permission(api.RoleGateway)
	Peer    Permission = "controller"
)

// Guard checks requests. Without secrets it asks for no token.
type Guard struct {
	Store   *state.Store
	Secrets secrets.Node
	// AnyHost is set where an unsecured controller is meant to be reached by any name.
	AnyHost bool
	// SignedPlay limits playing to tokens and signed links.
	SignedPlay bool
	// Proxies are trusted to name the client in X-Forwarded-For.
	Proxies player.Proxies

	origins http.CrossOriginProtection
}

// CheckBrowser refuses what a foreign web page could ask through an operator's
// browser: a change from another origin, and, where no token would stop it, any
// request under a name that the page has pointed at loopback.
func (g *Guard) CheckBrowser(r *http.Request) error {
	if g.origins.Check(r) != nil {
		return problem.New(problem.Forbidden, "a web page of another origin may not change the cluster")
	}
	if g.Secrets.Secured() || g.AnyHost {
		return nil
	}
	host := strings.TrimSuffix(strings.ToLower((&url.URL{Host: r.Host}).Hostname()), ".")
	if net.ParseIP(host) == nil && host != "localhost" && !strings.HasSuffix(host, ".localhost") {
		return problem.New(problem.Forbidden, "this controller has no secrets, so it answers only as localhost or an IP address, not as %q: give it --secrets or --insecure", host)
	}
	return nil
}

// Check refuses a request whose token does not meet the need.
func (g *Guard) Check(r *http.Request, need Permission) error {
	if !g.Secrets.Secured() || need == Nothing || need == Play && !g.SignedPlay {
		return nil
	}
	switch has, err := g.role(r); {
	case err != nil:
		return err
	case has == need, has == Admin && (need == Read || need == Play):
		return nil
	default:
		return problem.New(problem.Forbidden, "this needs the role %s, and the token has the role %s", need, has)
	}
}

func (g *Guard) role(r *http.Request) (Permission, error) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return "", problem.New(problem.Unauthorized, "this needs a token: give --token, or the header Authorization: Bearer TOKEN")
	}
	if hmac.Equal([]byte(token), []byte(g.Secrets.Token)) {
		return Peer, nil
	}
	live, hash := g.Store.Live(), secrets.HashToken(token)
	revoked := false
	for _, known := range live.Tokens {
		if known.Hash == hash && !known.Revoked {
			return Permission(known.Role), nil
		}
		revoked = revoked || known.Hash == hash
	}
	if !revoked && hmac.Equal([]byte(token), []byte(secrets.GatewayToken(g.Secrets.Token))) {
		return Gateway, nil
	}
	if live.Cluster == "" {
		return "", problem.New(problem.NoLeader, "this controller has not yet received the cluster's state")
	}
	return "", problem.New(problem.Unauthorized, "the token is unknown or revoked")
}

// CheckPlay refuses a viewer who needs a token or a signed link, and has neither.
func (g *Guard) CheckPlay(r *http.Request, title string) error {
	if !g.SignedPlay {
		return nil
	}
	query := r.URL.Query()
	if !query.Has("signature") {
		if r.Header.Get("Authorization") == "" {
			return problem.New(problem.Unauthorized, "playing needs a signed link or a token")
		}
		return g.Check(r, Play)
	}
	at, err := strconv.ParseInt(query.Get("expires"), 10, 64)
	signs := func(name string) bool {
		want := api.SignLink(g.Secrets.LinkKey, name, time.Unix(at, 0)).Get("signature")
		// Another spelling may be the id of another title.
		return hmac.Equal([]byte(want), []byte(strings.ToLower(query.Get("signature")))) && g.Store.TitleID(name) == title
	}
	typed, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, protocol.PlayPrefix), "/")
	switch {
	case err != nil || !signs(title) && !slices.ContainsFunc(append(spelling.Forms(title), typed), signs):
		return problem.New(problem.Forbidden, "the link's signature is not valid for this title")
	case time.Now().Unix() > at:
		return problem.New(problem.Forbidden, "the link has expired")
	}
	return nil
}

// Client returns the address whose unused tickets are limited, which for IPv6
// stands for its /64. It is invalid for a viewer who is exempt: one on
// loopback, or one for whom a token or a link vouches.
func (g *Guard) Client(r *http.Request) netip.Addr {
	if g.SignedPlay {
		return netip.Addr{}
	}
	client := g.Proxies.Client(r)
	if client.IsLoopback() || g.vouched(r) {
		return netip.Addr{}
	}
	if client.Is6() {
		return netip.PrefixFrom(client, 64).Masked().Addr()
	}
	return client
}

func (g *Guard) vouched(r *http.Request) bool {
	if !g.Secrets.Secured() || r.Header.Get("Authorization") == "" {
		return false
	}
	has, _ := g.role(r)
	return has == Play || has == Admin
}
