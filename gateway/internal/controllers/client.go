// Package controllers is a gateway's side of its talk with the controllers.
package controllers

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/wire/members"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// maxCalls bounds the calls that wait for nothing but a controller. When an agent
// is lost, all its streams ask at once, and each would open a connection.
const maxCalls = 64

// ErrUnreachable marks the failure of a call that no controller answered.
var ErrUnreachable = errors.New("no controller answers")

// Config is what a Client works with.
type Config struct {
	ID string
	// Listed is --controllers.
	Listed  []string
	Secrets secrets.Node
	// Agents is kept up to date.
	Agents *upstream.Directory
	// Publishes and Authorizes are the heartbeat's.
	Publishes  []string
	Authorizes bool
	Logger     *slog.Logger
}

// Client is safe for concurrent use.
type Client struct {
	Config
	http         *http.Client
	members      *members.Set
	pool         *rpc.Pool
	calls        *semaphore.Weighted
	index        atomic.Uint64
	signedPlay   atomic.Bool
	publications publications

	mu sync.Mutex
	// unready is nil from the first answer on, unless the controllers come to refuse this gateway.
	unready error
	// refused is set if unready is a controller's own word.
	refused bool
	logged  string
}

// New returns a client that is not ready. Run must follow.
func New(c Config) *Client {
	client := rpc.NewMemberClient(c.Secrets, secrets.ControllerName)
	return &Client{
		Config: c, http: client, members: members.NewSet(members.List{Listed: c.Listed}), pool: rpc.NewPool(client, c.Secrets.Token, c.Listed...),
		calls: semaphore.NewWeighted(maxCalls), unready: errors.New("waiting for a controller"),
	}
}

// Ready says why the gateway cannot take viewers, or returns nil. Losing the
// controllers is no reason: a load balancer would then cut off the streams too.
func (c *Client) Ready() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.unready
}

// Answering returns how many controllers have answered lately.
func (c *Client) Answering() int { return c.members.Answering() }

// Index changes whenever the cluster's state does, as far as the heartbeats tell.
func (c *Client) Index() uint64 { return c.index.Load() }

// SignedPlay reports whether the controllers limit playing to tokens and signed links.
func (c *Client) SignedPlay() bool { return c.signedPlay.Load() }

// Admit asks for a new stream.
func (c *Client) Admit(ctx context.Context, request protocol.Admit) (protocol.Grant, error) {
	return ask(ctx, c, protocol.GatewayAdmitPath, request.Wait, request)
}

// Reroute asks for another holder for a stream.
func (c *Client) Reroute(ctx context.Context, request protocol.RerouteStream) (protocol.Grant, error) {
	return ask(ctx, c, protocol.GatewayReroutePath, 0, request)
}

// Locate asks for a holder to read from without a reservation.
func (c *Client) Locate(ctx context.Context, request protocol.Locate) (protocol.Grant, error) {
	return ask(ctx, c, protocol.GatewayLocatePath, request.Wait, request)
}

// End ends a stream.
func (c *Client) End(ctx context.Context, request protocol.EndStream) error {
	_, err := ask(ctx, c, protocol.GatewayEndPath, time.Second, request) // the controller may wait for an agent
	return err
}

// ask returns a grant, or an error that holds a problem fit for the viewer.
func ask[In any](ctx context.Context, c *Client, path string, wait time.Duration, request In) (protocol.Grant, error) {
	// A controller may accept this gateway before the next heartbeat shows it, so it is asked even while unready.
	grant, err := call(ctx, c, path, wait, request)
	switch {
	case err != nil && problem.Is(context.Cause(ctx), problem.Unavailable): // the caller gave up, and says why
		return grant, context.Cause(ctx)
	case err != nil:
		c.Logger.Debug("no controller answered", "error", err)
		detail := "the gateway gets no answer from a controller"
		if unready := c.Ready(); unready != nil {
			detail = "the gateway is not ready: " + unready.Error()
		}
		return grant, errors.Join(ErrUnreachable, problem.New(problem.Unavailable, "%s", detail))
	case grant.Refusal != nil:
		return grant, grant.Refusal
	case grant.Agent != "":
		c.Agents.Learn(grant.Source, grant.Agent)
	}
	return grant, nil
}

func call[In any](ctx context.Context, c *Client, path string, wait time.Duration, request In) (protocol.Grant, error) {
	if wait == 0 {
		if err := c.calls.Acquire(ctx, 1); err != nil {
			return protocol.Grant{}, err
		}
		defer c.calls.Release(1)
	}
	return rpc.Do[protocol.Grant](ctx, c.pool, rpc.Call{Method: http.MethodPost, Path: path, Wait: wait}, request)
}
