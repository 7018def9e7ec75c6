package agentclient

import (
	"context"
	"net/http"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// Kept asks a disk how many bytes of a title its partial copy has.
func (c *Client) Kept(ctx context.Context, disk *state.Source, t *state.Title) (units.Bytes, error) {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	signed := c.sign(ticket.Ticket{Purpose: ticket.Copy, Title: t.Name(), Source: disk.ID, Content: t.Content()}, ticketLifetime)
	return fetch[units.Bytes](ctx, c, disk, rpc.Call{Method: http.MethodGet, Path: protocol.TitleURL("", protocol.KeptPrefix, signed, t.Name())})
}
