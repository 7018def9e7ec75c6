package api

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/rpc"
)

// StreamRequest asks for a stream.
type StreamRequest struct {
	Title string `json:"title" minLength:"1"`
	// After is the title that the viewer has just watched. From it the cluster
	// learns what to fetch from tape ahead of time. An unknown one is ignored.
	After string `json:"after,omitempty" doc:"The title that the viewer has just watched"`
	// WaitSeconds is how long the answer may wait while the title is staging or saturated.
	WaitSeconds float64 `json:"wait_seconds,omitempty" minimum:"0" maximum:"3600"`
}

// Stream is one viewer watching one title. Its capacity is reserved for 10 s,
// within which a player should open URL.
type Stream struct {
	ID     string `json:"id"`
	Source string `json:"source"`
	URL    string `json:"url"`
}

// StartStream admits a viewer.
func (c *Client) StartStream(ctx context.Context, request StreamRequest) (Stream, error) {
	call := rpc.Call{Method: http.MethodPost, Path: route("streams"), Wait: units.Seconds(request.WaitSeconds)}
	return rpc.Do[Stream](ctx, c.pool, call, request)
}

// EndStream cuts a stream off, and frees its capacity at once.
func (c *Client) EndStream(ctx context.Context, id string) error {
	return c.delete(ctx, route("streams", id))
}

// SignLink returns the query that lets anyone start /play/{title}, or a file
// below it, until expires. key is the cluster's link key. The signature is the
// hexadecimal HMAC-SHA256 of the Unix time, a colon and the title's id.
func SignLink(key, title string, expires time.Time) url.Values {
	at := strconv.FormatInt(expires.Unix(), 10)
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(at + ":" + title))
	return url.Values{"expires": {at}, "signature": {hex.EncodeToString(mac.Sum(nil))}}
}
