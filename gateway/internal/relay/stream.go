package relay

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// streamPatience is twenty of the turns in which an agent paces a stream. An
// agent that answers probes, but sends nothing for so long, may have a disk that hangs.
const streamPatience = 10 * time.Second

// StreamFile is a file that a viewer reads under a pass. The pass is all that a
// gateway needs to know of a stream, so any gateway can go on with any.
type StreamFile struct{ Pass, Title, Name string }

// ServeStream answers a GET or a HEAD. It returns an error only if it has written nothing.
func (r *Relay) ServeStream(w http.ResponseWriter, request *http.Request, s StreamFile) error {
	arrived, metrics := time.Now(), r.metrics.stream
	metrics.open.Inc()
	defer metrics.open.Dec()
	player.DropUnknownRange(request)
	if strings.Contains(request.Header.Get("Range"), ",") {
		return r.serveRanges(w, request, s, arrived)
	}
	conditions := http.Header{}
	copyHeaders(conditions, request.Header, "Range", "If-Range", "If-Match", "If-None-Match")
	f := r.fetchStream(request.Context(), s, request.Method == http.MethodHead)
	defer f.close()
	if err := f.open(s.ask(request.Method, conditions)); err != nil {
		return err
	}
	answer := f.body
	copyHeaders(w.Header(), answer.Header, "Content-Type", "Content-Length", "Content-Range", "Accept-Ranges", "Etag", "Cache-Control", "X-Content-Type-Options")
	metrics.firstByte.Observe(time.Since(arrived).Seconds())
	w.WriteHeader(answer.Status)
	switch {
	case request.Method == http.MethodHead, answer.Status == http.StatusNotModified:
	case answer.Status >= http.StatusBadRequest:
		text, _ := answer.ReadAll(4 << 10) // the status says it all
		_, _ = w.Write(text)
	default:
		to, offset := r.viewerSink(w, request, metrics), firstByte(answer)
		if err := f.send(to, offset, offset+answer.Length, s.resumer(answer.Header.Get("Etag"))); err != nil {
			to.breakOff(err)
		}
	}
	return nil
}

// serveRanges answers a request for several ranges. An agent's own answer could
// not be resumed, since each has another boundary between its parts.
func (r *Relay) serveRanges(w http.ResponseWriter, request *http.Request, s StreamFile, arrived time.Time) error {
	f := r.fetchStream(request.Context(), s, true)
	defer f.close()
	if err := f.open(s.ask(http.MethodHead, nil)); err != nil {
		return err
	}
	header := http.Header{}
	copyHeaders(header, f.body.Header, "Content-Type", "Etag", "X-Content-Type-Options")
	return r.serveFile(w, request, &file{
		size: f.body.Length, header: header, caching: "private", metrics: r.metrics.stream, resume: s.resumer(header.Get("Etag")),
		newFetch: func() *fetch { return r.fetchStream(request.Context(), s, false) },
	}, arrived)
}

// CheckStream returns what a HEAD would be refused with, or nil. It waits for no holder.
func (r *Relay) CheckStream(ctx context.Context, s StreamFile) error {
	f := r.fetchStream(ctx, s, true)
	defer f.close()
	f.hurried = true
	return f.open(s.ask(http.MethodHead, nil))
}

func (r *Relay) fetchStream(ctx context.Context, s StreamFile, peek bool) *fetch {
	key := streamKey{s.Pass, s.Title}
	return &fetch{Relay: r, ctx: ctx, title: s.Title, route: &streamRoute{relay: r, key: key, peek: peek}}
}

func (s StreamFile) ask(method string, header http.Header) asker {
	return func(ctx context.Context, agent *upstream.Agent, ticket string) (*upstream.Response, error) {
		answer, err := agent.Do(ctx, upstream.Request{Method: method, Path: protocol.StreamURL("", ticket, s.Title, s.Name), Header: header, Patience: streamPatience})
		if err != nil {
			return nil, err
		}
		switch answer.Status {
		case http.StatusNotModified, http.StatusPreconditionFailed, http.StatusRequestedRangeNotSatisfiable:
			return answer, nil
		case http.StatusOK, http.StatusPartialContent:
			if answer.Length >= 0 && firstByte(answer) >= 0 {
				return answer, nil
			}
		}
		defer answer.Close()
		return nil, s.refusal(answer)
	}
}

// refusal reads an answer that has no part of the file.
func (s StreamFile) refusal(answer *upstream.Response) error {
	var document problem.Error
	text, _ := answer.ReadAll(64 << 10)
	_ = json.Unmarshal(text, &document) // the answer to a HEAD has only its status
	switch {
	case answer.Status == http.StatusFound, answer.Status == http.StatusServiceUnavailable && document.Code == problem.Saturated:
		return errTurnedAway
	case answer.Status == http.StatusNotFound && answer.Header.Get("Access-Control-Expose-Headers") == "":
		return errors.New("the agent serves no viewers") // that header is on every answer of the route for viewers
	case answer.Status == http.StatusNotFound:
		return problem.New(problem.NotFound, "title %q has no file %q", s.Title, s.Name)
	case answer.Status == http.StatusGone:
		return errEnded()
	case answer.Status == http.StatusForbidden && document.Code != "":
		return &document
	case answer.Status == http.StatusForbidden:
		return problem.New(problem.BadTicket, "the ticket is forged, expired or for another title")
	}
	return unexpected(answer, document.Detail)
}

func errEnded() error { return problem.New(problem.Gone, "the stream was ended") }

func unexpected(answer *upstream.Response, detail string) error {
	return errors.New(strings.TrimSpace(fmt.Sprintf("the agent answered with status %d %s", answer.Status, detail)))
}

// resumer takes only the bytes of the version that has an ETag.
func (s StreamFile) resumer(etag string) resumer {
	return func(offset, end int64) asker {
		ask := s.ask(http.MethodGet, rangeHeader(offset, end))
		return func(ctx context.Context, agent *upstream.Agent, ticket string) (*upstream.Response, error) {
			answer, err := ask(ctx, agent, ticket)
			if err != nil {
				return nil, err
			}
			return checkPart(answer, etag, offset, end)
		}
	}
}

func rangeHeader(offset, end int64) http.Header {
	return http.Header{"Range": {fmt.Sprintf("bytes=%d-%d", offset, end-1)}}
}

// checkPart returns an answer if it is exactly the range of the version that was asked for, and closes it otherwise.
func checkPart(answer *upstream.Response, etag string, offset, end int64) (*upstream.Response, error) {
	if answer.Header.Get("Etag") == etag && firstByte(answer) == offset && answer.Length == end-offset && answer.Status < http.StatusMultipleChoices {
		return answer, nil
	}
	answer.Close()
	return nil, errors.New("the source has another version of the file")
}

// firstByte returns where in its file an answer starts, or -1 if it does not say.
func firstByte(answer *upstream.Response) (offset int64) {
	if answer.Status == http.StatusPartialContent {
		if _, err := fmt.Sscanf(answer.Header.Get("Content-Range"), "bytes %d-", &offset); err != nil {
			return -1
		}
	}
	return offset
}

func copyHeaders(to, from http.Header, names ...string) {
	for _, name := range names {
		if values := from[name]; values != nil {
			to[name] = values
		}
	}
}
