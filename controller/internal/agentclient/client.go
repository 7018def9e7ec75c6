// Package agentclient makes the few calls that go from a controller to an agent:
// ending a stream, a library's status, an archive's scans and confirmations, and listing and purging unknown replicas.
package agentclient

import (
	"context"
	"net/http"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

const (
	// Timeout is how long an agent has to end a stream or give a status.
	Timeout = time.Second
	// ticketLifetime allows for clock skew.
	ticketLifetime = 24 * time.Hour
)

// Client is safe for concurrent use.
type Client struct {
	Store  *state.Store
	Ledger *admission.Ledger
	HTTP   *http.Client
}

// sign uses the newest key that the ticket's source is known to have.
func (c *Client) sign(t ticket.Ticket, lifetime time.Duration) string {
	now := time.Now()
	t.Expires = now.Add(lifetime)
	return c.Store.Live().Keyring.Sign(&t, c.Ledger.SourceStatus(t.Source, now).Key)
}

// fetch makes one call to a source's agent. The ticket in its path stands in for a token.
func fetch[Out any](ctx context.Context, c *Client, source *state.Source, call rpc.Call) (Out, error) {
	call.Once = true
	return rpc.Fetch[Out](ctx, rpc.NewPool(c.HTTP, "", source.URL), call)
}

// EndStream ends a stream on a source, and returns the heartbeat that shows it gone.
func (c *Client) EndStream(ctx context.Context, source *state.Source, stream ticket.StreamID) (protocol.Heartbeat, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	signed := c.sign(ticket.Ticket{Purpose: ticket.End, Source: source.ID, Stream: stream}, ticketLifetime)
	call := rpc.Call{Method: http.MethodPost, Path: protocol.EndPrefix + signed}
	return fetch[protocol.Heartbeat](ctx, c, source, call)
}
