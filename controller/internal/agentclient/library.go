package agentclient

import (
	"context"
	"net/http"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// LibraryStatus asks a tape source's agent for its library's status, which is too large for a heartbeat.
func (c *Client) LibraryStatus(ctx context.Context, id string) (api.Tape, error) {
	source := c.Store.Source(id)
	if source == nil {
		return api.Tape{}, state.UnknownSource(id)
	} else if !source.HasLibrary() {
		return api.Tape{}, problem.New(problem.NotFound, "source %s is a %s source, and has no tape library", id, source.Kind())
	}
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	signed := c.sign(ticket.Ticket{Purpose: ticket.Inspect, Source: id}, ticketLifetime)
	call := rpc.Call{Method: http.MethodGet, Path: protocol.TapePrefix + signed}
	status, err := fetch[api.Tape](ctx, c, source, call)
	if err != nil {
		return status, problem.New(problem.Unavailable, "the agent of source %s does not answer: %v", id, err)
	}
	return status, nil
}
