package transfer

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

var errOtherBytes = errors.New("the archive's answer is not the range, file and version that were asked for")

// Archived is a version of a title in an archive, from which a home disk reads.
type Archived struct {
	Archive protocol.Origin
	Title   string
	Content ticket.Content
}

func (c *Client) get(ctx context.Context, from Archived, prefix, query string, header http.Header) (*http.Response, error) {
	signed := c.Sign(&ticket.Ticket{Purpose: ticket.Copy, Title: from.Title, Source: from.Archive.Source, Content: from.Content, Expires: time.Now().Add(24 * time.Hour)})
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, protocol.TitleURL(from.Archive.URL, prefix, signed, from.Title)+query, http.NoBody)
	if err != nil {
		return nil, explain(err, signed)
	}
	request.Header = header
	response, err := rpc.Send(c.HTTP, request)
	if err != nil {
		return nil, explain(err, signed)
	}
	return response, nil
}

// KeyedFiles returns a version's files.
func (c *Client) KeyedFiles(ctx context.Context, from Archived) (files protocol.KeyedFiles, err error) {
	response, err := c.get(ctx, from, protocol.KeysPrefix, "", http.Header{})
	if err != nil {
		return files, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(io.LimitReader(response.Body, manifest.MaxEncoded))
	if err == nil {
		err = json.Unmarshal(data, &files)
	}
	return files, err
}

// Part opens a range of one file, for viewers.
func (c *Client) Part(ctx context.Context, from Archived, version manifest.Digest, name string, offset, length units.Bytes) (io.ReadCloser, error) {
	span := fmt.Sprintf("%d-%d", int64(offset), int64(offset+length-1))
	query := url.Values{protocol.FileParameter: {name}, protocol.HomeParameter: {"true"}}
	response, err := c.get(ctx, from, protocol.ContentPrefix, "?"+query.Encode(), http.Header{"Range": {"bytes=" + span}})
	if err != nil {
		return nil, err
	}
	// A proxy may stand in front of the agent.
	isRange := strings.HasPrefix(response.Header.Get("Content-Range"), "bytes "+span+"/") || response.StatusCode == http.StatusOK && offset == 0
	if !isRange || strings.TrimPrefix(response.Header.Get("Etag"), "W/") != manifest.EntityTag(version, name) {
		return nil, errors.Join(errOtherBytes, response.Body.Close())
	}
	return response.Body, nil
}
