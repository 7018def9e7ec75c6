// Package publish answers the paths under which a gateway publishes archives. It learns from
// the archive what a path holds, has the viewer checked, and leaves the bytes to the relay.
package publish

import (
	"context"
	"encoding/json"
	"errors"
	"hash/crc32"
	"net/http"
	"net/netip"
	"time"

	"example.com/vodplane/gateway/internal/controllers"
	"example.com/vodplane/gateway/internal/permission"
	"example.com/vodplane/gateway/internal/relay"
	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/storage/freshness"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// agentPatience is how long viewers wait for an archive's agent before its last answer stands. The agent waits less for its store.
	agentPatience = 3 * time.Second
	// briefly is how soon the agent is asked again about a file of no title, which a scan may adopt at any moment. That costs the store nothing.
	briefly = time.Second
	// attempts is how often a request starts again, when its file changes between the description and the first byte.
	attempts = 3
)

// Config is what a Server works with.
type Config struct {
	// Publication is that of controllers.Client.
	Publication func(archive string) controllers.Publication
	Agents      *upstream.Directory
	// Send is relay.Relay's ServePublished.
	Send func(http.ResponseWriter, *http.Request, *relay.Published) error
	// Permissions is nil without --authorize-url.
	Permissions *permission.Checker
	Proxies     player.Proxies
}

// Server is safe for concurrent use.
type Server struct {
	config Config
	files  *freshness.Cache[fileKey, *description]
}

type fileKey struct{ archive, path string }

// description is the archive's answer about a path. It is never changed.
type description struct {
	protocol.PublishedFile
	// expires is when caches must stop serving the file.
	expires time.Time
	// title is permission.Question's.
	title string
	// refusal is set if the agent does not take the gateway's ticket.
	refusal error
}

type answer = freshness.Answer[*description]

// New returns a server that knows no file yet.
func New(c Config) *Server {
	return &Server{config: c, files: freshness.New[fileKey, *description](agentPatience)}
}

func errNoFile() error { return problem.New(problem.NotFound, "there is no such file") }

// Serve answers a GET or a HEAD for a path below a mount. It returns an error only if it has written nothing.
func (s *Server) Serve(w http.ResponseWriter, r *http.Request, host string, m *Mount) (err error) {
	key, arrived := fileKey{m.Archive, r.URL.Path[len(m.Prefix):]}, time.Now()
	if !protocol.IsPlainPath(key.path) {
		return errNoFile()
	}
	publication := s.config.Publication(m.Archive)
	if publication.Ticket == "" {
		return notPublished(publication.Refusal)
	}
	for range attempts {
		d, failure := s.describe(r, key, publication.Ticket)
		if (s.config.Permissions != nil || d.Files == protocol.PublicFiles) && !publication.SignedPlay {
			return notPublished("the controllers need --signed-play")
		}
		// A viewer who is refused does not learn whether the file exists.
		if s.config.Permissions != nil {
			question := permission.Question{Host: host, Archive: m.Archive, Prefix: m.Prefix, File: key.path, Query: r.URL.RawQuery, Title: d.title, Header: r.Header}
			if err := s.config.Permissions.Check(r.Context(), question); err != nil {
				return err
			}
		}
		if failure != nil {
			return failure
		} else if !d.Found {
			return errNoFile()
		}
		err = s.config.Send(w, r, &relay.Published{
			Archive: m.Archive, Ticket: publication.Ticket, Path: key.path, PublishedFile: &d.PublishedFile, Arrived: arrived, Changed: func() { s.files.Expire(key) },
			Header: header(key.path, d.ETag), Caching: caching(key.path, time.Until(d.expires), s.config.Permissions != nil),
		})
		if !errors.Is(err, relay.ErrChanged) {
			break
		}
	}
	return err
}

func notPublished(why string) error {
	return problem.Later(5*time.Second, problem.Unavailable, "this archive is not published: %s", why)
}

// describe returns a description even with an error, of a file that was not found.
func (s *Server) describe(r *http.Request, key fileKey, ticket string) (*description, error) {
	client := s.config.Proxies.Client(r)
	known, err := s.files.Get(r.Context(), key, func(ctx context.Context, last answer) (answer, error) {
		query := protocol.FileQuery{Path: key.path, Client: clientHash(client), WasFound: last.Found, Authorizes: s.config.Permissions != nil}
		return s.ask(ctx, key.archive, protocol.DescribePrefix+ticket+query.Encode())
	})
	if err == nil {
		return known.Value, known.Value.refusal
	} else if !problem.Is(err, problem.Unavailable) { // the cause may name the cluster's addresses
		err = problem.New(problem.Unavailable, "the archive's agent cannot be reached")
	}
	return &description{}, err
}

// clientHash takes an IPv6 address for its /64, which one subscriber has.
func clientHash(address netip.Addr) uint32 {
	if address.Is6() {
		address = netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return crc32.ChecksumIEEE(address.AsSlice())
}

// ask counts an answer's time from before the question, so that the time on its way adds nothing to --files-fresh.
func (s *Server) ask(ctx context.Context, archive, path string) (answer, error) {
	agent, asked := s.config.Agents.Agent(archive), time.Now()
	if agent == nil {
		return answer{}, errors.New("the cluster has no such source")
	}
	response, err := agent.Do(ctx, upstream.Request{Method: http.MethodGet, Path: path, Patience: time.Minute})
	if err != nil {
		return answer{}, err
	}
	defer response.Close()
	text, err := response.ReadAll(64 << 10)
	switch {
	case err != nil:
		return answer{}, err
	case response.Status == http.StatusForbidden, response.Status == http.StatusNotFound:
		// The archive can be reached, so its old answers must not stand.
		refusal := notPublished("its agent refuses the gateway's ticket, or is of an earlier release")
		return answer{Value: &description{refusal: refusal}, Until: asked.Add(briefly)}, nil
	case response.Status != http.StatusOK:
		var failure problem.Error
		_ = json.Unmarshal(text, &failure) // a proxy's answer has no code
		return answer{}, &failure
	}
	d := &description{}
	if err := json.Unmarshal(text, &d.PublishedFile); err != nil {
		return answer{}, err
	}
	d.expires = asked.Add(d.Fresh)
	until := d.expires
	if d.InTitle == nil {
		until = asked.Add(min(d.Fresh, briefly))
	} else if d.InTitle.Played {
		d.title = d.InTitle.Version.String() + d.InTitle.Title
	}
	return answer{Found: d.Found, Value: d, Until: until, Stale: d.Stale}, nil
}
