package upstream

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"
)

const (
	// idleTime is how long a connection is kept unused. An agent keeps it for two minutes.
	idleTime = time.Minute
	maxIdle  = 256
	// connectTime covers the TLS handshake, which a frozen agent never answers.
	connectTime = quietTime + probeTime
)

// Agent is the connections to one agent. It is safe for concurrent use.
type Agent struct {
	url    string
	base   url.URL
	dial   Dialer
	health health

	mu      sync.Mutex
	idle    []*connection // oldest first
	retired bool
}

type connection struct {
	net.Conn
	reader    *bufio.Reader
	idleSince time.Time
}

func newAgent(address string, dial Dialer, probes *probes) *Agent {
	a := &Agent{url: address, dial: dial}
	if base, err := url.Parse(address); err == nil { // otherwise dialling fails, and says so
		a.base = *base
	}
	a.health = health{probes: probes, probe: a.probe}
	return a
}

// Request is a GET or a HEAD.
type Request struct {
	Method string
	// Path is escaped, and may end in a query.
	Path string
	// Header is sent as it is, so its values must have no line breaks.
	Header http.Header
	// Patience is how long an agent that still answers its probes may send nothing.
	Patience time.Duration
}

// Do returns the answer to a request, whose Close must follow. Ending ctx breaks it off.
func (a *Agent) Do(ctx context.Context, request Request) (*Response, error) {
	if a.health.knownFrozen() {
		return nil, ErrFrozen
	}
	if conn := a.takeIdle(); conn != nil {
		response, err := a.exchange(ctx, conn, request)
		if err == nil || ctx.Err() != nil || errors.Is(err, ErrFrozen) || errors.Is(err, ErrSilent) {
			return response, err
		}
		a.closeIdle(time.Now()) // the agent has restarted, or has closed them
	}
	conn, err := a.connect(ctx, connectTime)
	if err != nil {
		if timedOut(err) {
			a.health.frozen() // which starts a probe, so that later requests need not wait
		}
		return nil, err
	}
	return a.exchange(ctx, conn, request)
}

func (a *Agent) connect(ctx context.Context, limit time.Duration) (*connection, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	secure, port := a.base.Scheme == "https", "80"
	if secure {
		port = "443"
	}
	conn, err := a.dial(ctx, net.JoinHostPort(a.base.Hostname(), cmp.Or(a.base.Port(), port)), secure)
	if err != nil {
		if ctx.Err() != nil {
			err = fmt.Errorf("no connection to %s within %s: %w", a.base.Host, limit, ctx.Err())
		}
		return nil, err
	}
	return &connection{Conn: conn, reader: bufio.NewReader(conn)}, nil
}

func (a *Agent) exchange(ctx context.Context, conn *connection, request Request) (*Response, error) {
	response := &Response{agent: a, conn: conn, patience: request.Patience}
	response.detach = context.AfterFunc(ctx, func() { _ = conn.Close() })
	_, err := conn.Write(a.encode(request))
	if err == nil {
		err = response.readHeader(request.Method)
	}
	if err != nil {
		response.Close()
		return nil, err
	}
	return response, nil
}

func (a *Agent) encode(request Request) []byte {
	b := make([]byte, 0, 512)
	add := func(parts ...string) {
		for _, part := range parts {
			b = append(b, part...)
		}
	}
	add(request.Method, " ", a.base.EscapedPath(), request.Path, " HTTP/1.1\r\nHost: ", a.base.Host, "\r\n")
	for name, values := range request.Header {
		for _, value := range values {
			add(name, ": ", value, "\r\n")
		}
	}
	return append(b, "\r\n"...)
}

// probe reports whether the agent lets a request for /healthz time out. One that
// refuses the connection is not frozen: it may be stopping, and still sending.
func (a *Agent) probe(ctx context.Context) (frozen bool) {
	deadline := time.Now().Add(probeTime)
	conn := a.takeIdle()
	if conn == nil {
		var err error
		if conn, err = a.connect(ctx, probeTime); err != nil {
			return timedOut(err)
		}
	}
	response := &Response{agent: a, conn: conn, detach: context.AfterFunc(ctx, func() { _ = conn.Close() })}
	defer response.Close()
	_ = conn.SetReadDeadline(deadline) // if it is closed, the write says so
	_, err := conn.Write(a.encode(Request{Method: http.MethodHead, Path: "/healthz"}))
	if err == nil {
		err = response.parseHeader(http.MethodHead)
	}
	return timedOut(err)
}

func timedOut(err error) bool {
	e, ok := errors.AsType[net.Error](err)
	return ok && e.Timeout()
}

func (a *Agent) takeIdle() (conn *connection) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if last := len(a.idle) - 1; last >= 0 {
		conn = a.idle[last]
		a.idle = slices.Delete(a.idle, last, last+1)
	}
	return conn
}

func (a *Agent) keep(conn *connection) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.retired || len(a.idle) == maxIdle {
		_ = conn.Close()
		return
	}
	conn.idleSince = time.Now()
	a.idle = append(a.idle, conn)
}

func (a *Agent) closeIdle(before time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.idle = slices.DeleteFunc(a.idle, func(conn *connection) bool {
		old := a.retired || !conn.idleSince.After(before)
		if old {
			_ = conn.Close()
		}
		return old
	})
}

// retire keeps no more connections. Open responses go on.
func (a *Agent) retire() {
	a.mu.Lock()
	a.retired = true
	a.mu.Unlock()
	a.closeIdle(time.Now())
}
