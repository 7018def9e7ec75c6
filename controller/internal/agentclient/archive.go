package agentclient

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// archiveTime is how long an archive's agent has to confirm a title, or to say how its scan goes.
const archiveTime = 8 * time.Second

// Confirm asks an archive whether its store has a version of a title at this moment.
func (c *Client) Confirm(ctx context.Context, archive *state.Source, t *state.Title) error {
	ctx, cancel := context.WithTimeout(ctx, archiveTime)
	defer cancel()
	signed := c.sign(ticket.Ticket{Purpose: ticket.Copy, Title: t.Name(), Source: archive.ID, Content: t.Content()}, ticketLifetime)
	call := rpc.Call{Method: http.MethodGet, Path: protocol.TitleURL("", protocol.ConfirmPrefix, signed, t.Name())}
	_, err := fetch[rpc.None](ctx, c, archive, call)
	return err
}

// PublishTicket returns the ticket with which a gateway reads what an archive publishes.
func (c *Client) PublishTicket(archive string) string {
	return c.sign(ticket.Ticket{Purpose: ticket.Publish, Source: archive}, ticketLifetime)
}

// StartScan has an archive's agent scan its store.
func (c *Client) StartScan(ctx context.Context, id string, request api.ScanRequest) (api.Scan, error) {
	body, _ := json.Marshal(request) // plain data
	return c.askAboutScan(ctx, id, rpc.Call{Method: http.MethodPost, Body: body})
}

// Scan asks an archive's agent about one of its scans.
func (c *Client) Scan(ctx context.Context, id string, number int64) (api.Scan, error) {
	return c.askAboutScan(ctx, id, rpc.Call{Method: http.MethodGet, Path: fmt.Sprintf("?number=%d", number)})
}

// askAboutScan takes a call whose path is only its query.
func (c *Client) askAboutScan(ctx context.Context, id string, call rpc.Call) (api.Scan, error) {
	source := c.Store.Source(id)
	if source == nil {
		return api.Scan{}, state.UnknownSource(id)
	} else if !source.Adopts() {
		return api.Scan{}, problem.New(problem.Invalid, "source %s is a %s source: only a folder or s3 source can be scanned", id, source.Kind())
	}
	ctx, cancel := context.WithTimeout(ctx, archiveTime)
	defer cancel()
	call.Path = protocol.ScanPrefix + c.sign(ticket.Ticket{Purpose: ticket.Scan, Source: id}, ticketLifetime) + call.Path
	scan, err := fetch[api.Scan](ctx, c, source, call)
	if err != nil && !problem.Is(err, problem.Invalid, problem.NotFound) {
		err = problem.New(problem.Unavailable, "the agent of source %s does not answer: %v", id, err)
	}
	return scan, err
}
