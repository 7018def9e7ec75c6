package agentclient

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// Renditions has a source that serves a title read its playlists.
func (c *Client) Renditions(ctx context.Context, holder *state.Source, t *state.Title) (rendition.Ladder, error) {
	ctx, cancel := context.WithTimeout(ctx, archiveTime)
	defer cancel()
	signed := c.sign(ticket.Ticket{Purpose: ticket.Copy, Title: t.Name(), Source: holder.ID, Content: t.Content()}, ticketLifetime)
	query := url.Values{protocol.EntryParameter: {t.Entry}, protocol.BitRateParameter: {strconv.FormatInt(int64(t.BitRate), 10)}}
	call := rpc.Call{Method: http.MethodGet, Path: protocol.TitleURL("", protocol.RenditionsPrefix, signed, t.Name()) + "?" + query.Encode()}
	return fetch[rendition.Ladder](ctx, c, holder, call)
}
