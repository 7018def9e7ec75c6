// Package transfer is how one agent reads a title from another.
package transfer

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// StallTime is how long either side of a copy waits for the other.
const StallTime = time.Minute

// FilesParameter ends the content after so many of the title's files. An origin may ignore it, and send more.
const FilesParameter = "files"

// ErrWrongManifest marks a list of files that is not the ordered title's.
var ErrWrongManifest = errors.New("the origin's list of files does not match the title's digest")

// errQuiet ends a request whose origin has kept it waiting for StallTime.
var errQuiet = errors.New("the origin has stalled")

// noAnswer marks a request that the origin did not answer at all.
type noAnswer struct{ error }

func (e noAnswer) Unwrap() error { return e.error }

// isUnreachable reports whether a request failed on its way to the origin, or at a proxy in front of it.
func isUnreachable(err error) bool {
	_, unanswered := errors.AsType[noAnswer](err)
	return unanswered || rpc.IsFromProxy(err)
}

// explain marks a request's error, and cuts it short where it repeats the ticket, as a proxy's error page may.
func explain(err error, signed string) error {
	text, _, repeats := strings.Cut(err.Error(), signed[:min(len(signed), 8)])
	if answer, ok := errors.AsType[*problem.Error](err); ok {
		answer.Detail = text
		return err
	} else if repeats {
		err = errors.New(text)
	}
	return noAnswer{err}
}

// Client reads from origins. It is safe for concurrent use.
type Client struct {
	HTTP *http.Client
	// Sign signs a ticket with the cluster's key.
	Sign func(*ticket.Ticket) string
}

// send makes one request, which fails whenever the origin keeps it waiting for StallTime.
func (c *Client) send(ctx context.Context, method, prefix, query string, order protocol.Order, origin protocol.Origin) (io.ReadCloser, error) {
	named := order.Digest
	if origin.Adopts() || origin.Archive != "" { // which may never have learnt the digest
		named = cmp.Or(order.Version, order.Digest)
	}
	signed := c.Sign(&ticket.Ticket{
		Purpose: ticket.Copy, Title: order.Title, Source: origin.Source, Archive: origin.Archive,
		Content: ticket.ContentOf(named), Expires: time.Now().Add(24 * time.Hour),
	})
	ctx, cancel := context.WithCancelCause(ctx)
	body := &watchedBody{cancel: cancel, watchdog: time.AfterFunc(StallTime, func() { cancel(errQuiet) })}
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{Got1xxResponse: func(int, textproto.MIMEHeader) error {
		body.watchdog.Reset(StallTime) // see KeepWaiting
		return nil
	}})
	request, err := http.NewRequestWithContext(ctx, method, protocol.TitleURL(origin.URL, prefix, signed, order.Title)+query, http.NoBody)
	var response *http.Response
	if err == nil {
		response, err = rpc.Send(c.HTTP, request)
	}
	if body.watchdog.Stop(); err != nil {
		cancel(nil)
		return nil, explain(err, signed)
	}
	body.ReadCloser = response.Body
	return body, nil
}

type watchedBody struct {
	io.ReadCloser
	watchdog *time.Timer
	cancel   context.CancelCauseFunc
}

func (b *watchedBody) Read(p []byte) (int, error) {
	b.watchdog.Reset(StallTime)
	defer b.watchdog.Stop()
	return b.ReadCloser.Read(p)
}

func (b *watchedBody) Close() error {
	defer b.cancel(nil)
	return b.ReadCloser.Close()
}

// readManifest returns the ordered title's files, checked against its digest.
func readManifest(body io.Reader, order protocol.Order) (files manifest.Manifest, err error) {
	data, err := io.ReadAll(io.LimitReader(body, manifest.MaxEncoded))
	if err != nil {
		return nil, err
	}
	if json.Unmarshal(data, &files) != nil || files.Validate() != nil || files.Size() != order.Size {
		return nil, ErrWrongManifest
	}
	// The archive of an adopted title knows no digests. Pull then checks the content as a whole.
	if unhashed := !order.Version.IsZero() && files[0].SHA256.IsZero(); !unhashed && files.Digest() != order.Digest {
		return nil, ErrWrongManifest
	}
	return files, nil
}

// Manifest returns the ordered title's files as an origin has them.
func (c *Client) Manifest(ctx context.Context, order protocol.Order, origin protocol.Origin) (manifest.Manifest, error) {
	body, err := c.send(ctx, http.MethodGet, protocol.ManifestPrefix, "", order, origin)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return readManifest(body, order)
}

// Shared asks an archive which files of the ordered version an older one has too. See protocol.SharedPrefix.
func (c *Client) Shared(ctx context.Context, order protocol.Order, origin protocol.Origin, older manifest.Digest) (names map[string]string, err error) {
	ctx, cancel := context.WithTimeout(ctx, progressTimeout)
	defer cancel()
	body, err := c.send(ctx, http.MethodGet, protocol.SharedPrefix, "?"+protocol.VersionParameter+"="+older.String(), order, origin)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	err = json.NewDecoder(io.LimitReader(body, 2*manifest.MaxEncoded)).Decode(&names)
	return names, err
}

// Content opens the ordered title's content from an offset on, as far as so many files go unless that is zero. The caller checks it.
func (c *Client) Content(ctx context.Context, order protocol.Order, origin protocol.Origin, offset units.Bytes, files int) (io.ReadCloser, error) {
	if len(order.Partial) > 0 && order.Partial[0].Archive == origin.Source {
		return c.gather(ctx, order, origin, offset, files), nil
	}
	return c.send(ctx, http.MethodGet, protocol.ContentPrefix, contentQuery(order, offset, files), order, origin)
}

func contentQuery(order protocol.Order, offset units.Bytes, files int) string {
	query := fmt.Sprintf("?offset=%d&priority=%d", int64(offset), order.Priority)
	if files > 0 {
		query += fmt.Sprintf("&%s=%d", FilesParameter, files)
	}
	return query
}

// Suspect asks an origin to check its replica, because what it sent was wrong.
// Only the origin can tell its own fault from one on the way. The partial copies that may have sent a part are dropped.
func (c *Client) Suspect(ctx context.Context, order protocol.Order, origin protocol.Origin) {
	ctx, cancel := context.WithTimeout(ctx, minAttemptTimeout)
	defer cancel()
	for _, sender := range append([]protocol.Origin{origin}, order.Partial...) {
		if body, err := c.send(ctx, http.MethodPost, protocol.CheckPrefix, "", order, sender); err == nil {
			_ = body.Close()
		}
	}
}

// answers reports whether an origin's process is running and can be reached.
func (c *Client) answers(ctx context.Context, origin protocol.Origin) bool {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, origin.URL+"/healthz", http.NoBody)
	if err != nil {
		return false
	}
	response, err := c.HTTP.Do(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	// Reading the body lets the connection be used again. A proxy may keep the route to itself, and refuse it.
	_, _ = io.CopyN(io.Discard, response.Body, 4<<10)
	return response.StatusCode < http.StatusInternalServerError
}

// KeepWaiting calls prepare, which must not use w and may take hours, as on
// tape. Meanwhile interim responses tell the Client that this is no stall.
func KeepWaiting(w http.ResponseWriter, prepare func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		prepare()
	}()
	for {
		select {
		case <-done:
			return
		case <-time.After(StallTime / 4):
			w.WriteHeader(http.StatusProcessing)
		}
	}
}

// ParseContentQuery reads the query of a request for content of the given size.
func ParseContentQuery(r *http.Request, size units.Bytes) (units.Bytes, protocol.Priority, error) {
	offset, badOffset := strconv.ParseInt(r.URL.Query().Get("offset"), 10, 64)
	priority, badPriority := strconv.Atoi(r.URL.Query().Get("priority"))
	if badOffset != nil || badPriority != nil || offset < 0 || offset > int64(size) {
		return 0, 0, problem.New(problem.Invalid, "a copy needs a priority, and an offset within the title's %d bytes", int64(size))
	}
	return units.Bytes(offset), protocol.Priority(priority), nil
}
