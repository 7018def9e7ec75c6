package relay

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/text/spelling"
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
		held, size, _ := rangeOf(answer) // it has been checked
		if to := r.newSink(w, request, metrics); to.send(&part{f, held, s.resumer(tagOf(answer), size)}, answer.Length) != nil {
			to.breakOff()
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
	header, size := http.Header{}, f.body.Length
	copyHeaders(header, f.body.Header, "Content-Type", "Etag", "X-Content-Type-Options")
	return r.serveFile(w, request, &file{
		size: size, header: header, caching: "private", metrics: r.metrics.stream, resume: s.resumer(tagOf(f.body), size),
		newFetch: func(ctx context.Context) *fetch { return r.fetchStream(ctx, s, false) },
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
		case http.StatusPreconditionFailed, http.StatusRequestedRangeNotSatisfiable:
			return answer, nil
		case http.StatusNotModified:
			return accept(answer, s.checkTag(answer, ticket))
		case http.StatusOK, http.StatusPartialContent:
			return accept(answer, cmp.Or(s.checkTag(answer, ticket), checkRange(answer, header.Get("Range"))))
		}
		defer answer.Close()
		return nil, s.refusal(answer)
	}
}

// checkTag checks that an answer is of this file, in the version that a ticket is for.
func (s StreamFile) checkTag(answer *upstream.Response, text string) error {
	start, ok := manifest.VersionIn(tagOf(answer))
	if content, known := ticket.ContentIn(text); known {
		ok = ok && ticket.ContentOf(start) == content
	}
	// The tag is of the name as the title spells it, which only a name in ASCII is sure to be.
	if !ok || spelling.IsASCII(s.Name) && manifest.EntityTag(start, s.Name) != tagOf(answer) {
		return errOtherVersion
	}
	return nil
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

// resumer takes only the bytes of the file that has an ETag and a size.
func (s StreamFile) resumer(etag string, size int64) resumer {
	return func(wanted player.Range) asker {
		ask := s.ask(http.MethodGet, rangeHeader(wanted))
		return func(ctx context.Context, agent *upstream.Agent, ticket string) (*upstream.Response, error) {
			answer, err := ask(ctx, agent, ticket)
			if err != nil {
				return nil, err
			}
			return accept(answer, checkPart(answer, etag, size, wanted))
		}
	}
}

func copyHeaders(to, from http.Header, names ...string) {
	for _, name := range names {
		if values := from[name]; values != nil {
			to[name] = values
		}
	}
}
