package upstream

import (
	"context"
	"errors"
	"net"
	"net/http"
	"time"
)

// Agent is the way to one agent. It is safe for concurrent use.
type Agent struct {
	url       string
	transport http.RoundTripper
	health    health
}

func newAgent(url string, transport http.RoundTripper, probes *probes) *Agent {
	a := &Agent{url: url, transport: transport}
	a.health = health{probes: probes, probe: a.probe}
	return a
}

// Request is a GET or a HEAD.
type Request struct {
	Method string
	// Path is escaped, and may end in a query.
	Path   string
	Header http.Header
	// Patience is how long an agent that still answers its probes may send nothing.
	Patience time.Duration
}

// Do returns the answer to a request, whose Close must follow. Ending ctx breaks it off.
func (a *Agent) Do(ctx context.Context, request Request) (*Response, error) {
	if a.health.knownFrozen() {
		return nil, ErrFrozen
	}
	watch := newWatch(ctx, &a.health, request.Patience)
	watch.begin()
	answer, err := a.send(watch.ctx, request)
	if err = watch.end(err); err != nil {
		watch.close()
		return nil, err
	}
	return &Response{Status: answer.StatusCode, Header: answer.Header, Length: answer.ContentLength, body: answer.Body, watch: watch}, nil
}

// send goes straight to the transport, which follows no redirect, and puts no URL with its ticket into an error.
func (a *Agent) send(ctx context.Context, request Request) (*http.Response, error) {
	r, err := http.NewRequestWithContext(ctx, request.Method, a.url+request.Path, nil)
	if err != nil {
		return nil, errors.New("the agent's address is no URL")
	}
	if request.Header != nil {
		r.Header = request.Header
	}
	return a.transport.RoundTrip(r)
}

// probe reports whether the agent lets a request for /healthz time out. One that
// refuses the connection is not frozen: it may be stopping, and still sending.
func (a *Agent) probe(ctx context.Context) (frozen bool) {
	ctx, cancel := context.WithTimeout(ctx, probeTime)
	defer cancel()
	answer, err := a.send(ctx, Request{Method: http.MethodHead, Path: "/healthz"})
	if err == nil {
		_ = answer.Body.Close() // it is empty
	}
	e, ok := errors.AsType[net.Error](err)
	return ok && e.Timeout()
}
