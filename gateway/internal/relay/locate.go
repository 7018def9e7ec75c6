package relay

import (
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"example.com/vodplane/gateway/internal/controllers"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// What a controller said of a version or a token is used for recheckTime. While
// the cluster's state stays the same it is used for up to rebalanceTime, after
// which another holder may be less busy. With no controller it is used until there is one.
const recheckTime, rebalanceTime = time.Second, 30 * time.Second

// checked is when a controller last vouched for something.
type checked struct {
	at    time.Time
	index uint64
}

func (r *Relay) fresh(c checked) bool {
	age := time.Since(c.at)
	return age < recheckTime || c.index == r.Controllers.Index() && age < rebalanceTime || r.Controllers.Answering() == 0
}

type versionKey struct {
	title   string
	version manifest.Digest
}

// location is a holder of a version. Its ticket is for the gateway alone.
type location struct {
	protocol.Grant
	checked
}

// Version is one version of a title, for a caller of /media.
type Version struct {
	Caller protocol.Caller
	Title  string
	ID     manifest.Digest
	// Peek is set for a HEAD, which recalls nothing.
	Peek bool
}

func (v Version) key() versionKey { return versionKey{v.Title, v.ID} }

func (v Version) token() manifest.Digest { return sha256.Sum256([]byte(v.Caller.Authorization)) }

func (v Version) request() protocol.Locate {
	return protocol.Locate{Admit: protocol.Admit{Caller: v.Caller, Title: v.Title, Peek: v.Peek}, Version: v.ID}
}

// Locate asks a controller for a holder, and remembers the answer for the requests that follow.
func (r *Relay) Locate(ctx context.Context, request protocol.Locate) (protocol.Grant, error) {
	now := checked{time.Now(), r.Controllers.Index()}
	grant, err := r.Controllers.Locate(ctx, request)
	v := Version{Caller: request.Caller, Title: request.Title, ID: request.Version}
	switch {
	case err == nil:
		v.ID = grant.Version
		r.locations.Add(v.key(), location{grant, now})
		if grant.SignedPlay {
			r.tokens.Add(v.token(), now)
		}
	case problem.Is(err, problem.NotFound):
		r.locations.Remove(v.key())
	case problem.Is(err, problem.Unauthorized, problem.Forbidden):
		r.tokens.Remove(v.token())
	}
	return grant, err
}

// locate is Locate, unless an earlier answer still holds for this caller.
func (r *Relay) locate(ctx context.Context, v Version) (protocol.Grant, error) {
	known, usable := r.locations.Get(v.key())
	fresh := usable && r.fresh(known.checked)
	if known.SignedPlay = known.SignedPlay || r.Controllers.SignedPlay(); known.SignedPlay {
		token, valid := r.tokens.Get(v.token())
		usable, fresh = usable && valid, fresh && valid && r.fresh(token)
	}
	if fresh {
		return known.Grant, nil
	}
	if usable {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, rerouteTime)
		defer cancel()
	}
	grant, err := r.Locate(ctx, v.request())
	// The caller has passed if only a holder is lacking, and the fetch then waits for one.
	if usable && (errors.Is(err, controllers.ErrUnreachable) || problem.Is(err, problem.Unavailable, problem.Staging)) {
		return known.Grant, nil
	}
	return grant, err
}

// mediaRoute implements route for a request of /media.
type mediaRoute struct {
	relay   *Relay
	version Version
	current holder
}

func (m *mediaRoute) holder() (holder, error) { return m.current, nil }

func (m *mediaRoute) reroute(ctx context.Context, _ holder, avoid []string) error {
	request := m.version.request()
	request.Avoid = avoid
	grant, err := m.relay.Locate(ctx, request)
	if err == nil {
		m.current = holder{grant.Source, grant.Ticket}
	}
	return err
}

func (r *Relay) fetchMedia(ctx context.Context, v Version, grant protocol.Grant) *fetch {
	if latest, ok := r.locations.Peek(v.key()); ok { // an earlier fetch of this request may have been rerouted
		grant = latest.Grant
	}
	return &fetch{Relay: r, ctx: ctx, title: v.Title, route: &mediaRoute{r, v, holder{grant.Source, grant.Ticket}}}
}
