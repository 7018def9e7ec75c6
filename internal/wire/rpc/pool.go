// Package rpc calls JSON routes on whichever of several controllers answers.
package rpc

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/problem"
)

// RequestHeader carries a key under which a change is made at most once.
const RequestHeader = "Idempotency-Key"

const (
	// attemptTime is how long one of several controllers may take to answer
	// before the next is tried.
	attemptTime = 2 * time.Second
	// lastAttemptTime applies where there is no other left to try.
	lastAttemptTime = 15 * time.Second
	// slowAttemptTime replaces attemptTime once that has run out at one controller. The
	// cause may be the disks of all, and a change would then be given up at each in turn.
	slowAttemptTime = 30 * time.Second
	// While a call is open and there are others to try, its controller is
	// probed every probeInterval, and has probeTime to answer.
	probeInterval, probeTime = 250 * time.Millisecond, 750 * time.Millisecond
	// patience is how long passes go on while an election may be under way.
	patience = 4 * time.Second
)

// CleanURLs checks the base URLs of controllers, and strips a final slash from each.
func CleanURLs(urls []string) ([]string, error) {
	clean := make([]string, len(urls))
	for i, text := range urls {
		clean[i] = strings.TrimRight(strings.TrimSpace(text), "/")
		u, err := url.Parse(clean[i])
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
			return nil, fmt.Errorf("%q is not a URL such as http://127.0.0.1:7400", text)
		}
	}
	return clean, nil
}

// Pool is a set of controllers. It is safe for concurrent use.
type Pool struct {
	client *http.Client
	token  string

	mu        sync.Mutex
	urls      []string
	preferred int
}

// NewPool returns a pool of at least one clean URL. The token may be empty.
func NewPool(client *http.Client, token string, urls ...string) *Pool {
	return &Pool{urls: urls, client: client, token: token}
}

// Preferred returns the URL that the next call tries first.
func (p *Pool) Preferred() string { return p.inOrder()[0] }

// Prefer makes the next call start with one of the pool's URLs.
func (p *Pool) Prefer(url string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.Index(p.urls, url); i >= 0 {
		p.preferred = i
	}
}

// Replace gives the pool other URLs, at least one. The preferred one stays so if it is among them.
func (p *Pool) Replace(urls []string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.urls, p.preferred = urls, max(0, slices.Index(urls, p.urls[p.preferred]))
}

// inOrder returns the URLs, from the preferred one on.
func (p *Pool) inOrder() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Concat(p.urls[p.preferred:], p.urls[:p.preferred])
}

// Call is one request. It must be safe to repeat.
type Call struct {
	Method string
	// Path may end in a query.
	Path string
	// Body is sent as JSON, unless ContentType names something else.
	Body        []byte
	ContentType string
	// Request is sent as RequestHeader.
	Request string
	// Wait is how much longer than usual the answer may take.
	Wait time.Duration
	// Once gives up after one pass over the controllers.
	Once bool
	// Trying, if set, is told each controller before it is called.
	Trying func(url string)
}

// None stands for a request or an answer that has no body.
type None struct{}

// Do sends in as JSON and decodes the answer. A refusal is a *problem.Error.
func Do[Out, In any](ctx context.Context, p *Pool, call Call, in In) (out Out, err error) {
	if call.Body, err = json.Marshal(in); err != nil {
		return out, err
	}
	return Fetch[Out](ctx, p, call)
}

// Fetch is Do for a call that has no body, or has it already.
func Fetch[Out any](ctx context.Context, p *Pool, call Call) (out Out, err error) {
	var body bytes.Buffer
	if err := p.Stream(ctx, call, func(r io.Reader) error {
		body.Reset()
		_, err := body.ReadFrom(r)
		return err
	}); err != nil || body.Len() == 0 {
		return out, err
	}
	if err := json.Unmarshal(body.Bytes(), &out); err != nil {
		return out, fmt.Errorf("the answer to %s is not vodplane's: %w", call.Path, err)
	}
	return out, nil
}

// Stream hands the body of a successful answer to read. If read fails, it is
// called again with another controller's answer.
func (p *Pool) Stream(ctx context.Context, call Call, read func(io.Reader) error) error {
	giveUp, slow := time.Now().Add(patience), false
	for {
		var failures []error
		var leaderless error
		var proxied bool // a load balancer may choose another controller next time
		urls := p.inOrder()
		for i, base := range urls {
			last := i == len(urls)-1 && leaderless == nil && !slow
			limit, watched := attemptTime, len(urls) > 1 && !call.Once && !last
			if slow {
				limit = slowAttemptTime
			} else if last {
				limit = lastAttemptTime
			}
			if call.Trying != nil {
				call.Trying(base)
			}
			began := time.Now()
			err := p.attempt(ctx, base, call, limit+call.Wait, watched, read)
			slow = slow || watched && time.Since(began) >= limit+call.Wait
			_, answered := errors.AsType[*problem.Error](err)
			if IsFromProxy(err) {
				answered, proxied = false, true
			}
			switch {
			case ctx.Err() != nil && err != nil:
				return context.Cause(ctx)
			case problem.Is(err, problem.NoLeader):
				leaderless = err
			case err == nil || answered:
				if i > 0 {
					p.Prefer(base)
				}
				return err
			default:
				failures = append(failures, fmt.Errorf("cannot reach %s: %w", base, err))
			}
		}
		passing := leaderless != nil || proxied
		if !passing || call.Once || time.Now().After(giveUp) || !clock.Sleep(ctx, 100*time.Millisecond) {
			return cmp.Or(leaderless, errors.Join(failures...))
		}
	}
}

func (p *Pool) attempt(ctx context.Context, base string, call Call, limit time.Duration, watched bool, read func(io.Reader) error) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	if watched {
		var abandon context.CancelCauseFunc
		ctx, abandon = context.WithCancelCause(ctx)
		defer abandon(nil)
		defer time.AfterFunc(probeInterval, func() { abandon(p.watch(ctx, base)) }).Stop()
	}
	request, err := http.NewRequestWithContext(ctx, call.Method, base+call.Path, bytes.NewReader(call.Body))
	if err != nil {
		return err
	}
	if call.ContentType != "" {
		request.Header.Set("Content-Type", call.ContentType)
	} else if call.Body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	if p.token != "" {
		request.Header.Set("Authorization", "Bearer "+p.token)
	}
	if call.Request != "" {
		request.Header.Set(RequestHeader, call.Request)
	}
	response, err := Send(p.client, request)
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%w within %s", errNoAnswer, limit)
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	return read(response.Body)
}

// watch returns once ctx ends or a controller stops answering its probe. That
// tells one that is frozen from one that is slow, however long a call may take.
func (p *Pool) watch(ctx context.Context, base string) error {
	probe := Call{Method: http.MethodGet, Path: "/healthz"}
	for {
		err := p.attempt(ctx, base, probe, probeTime, false, func(r io.Reader) error {
			_, err := io.Copy(io.Discard, r)
			return err
		})
		// One that refuses the connection may be shutting down, and still finishing the call.
		if errors.Is(err, errNoAnswer) || !clock.Sleep(ctx, probeInterval) {
			return err
		}
	}
}

var errNoAnswer = errors.New("no answer")

// Send makes one request, and turns an answer that is not a success into a
// *problem.Error. No error repeats the URL, which may hold a ticket.
func Send(client *http.Client, request *http.Request) (*http.Response, error) {
	response, err := client.Do(request)
	if urlError, ok := errors.AsType[*url.Error](err); ok {
		return nil, urlError.Err
	} else if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		defer response.Body.Close()
		if FromProxy(response) {
			return nil, proxyError{problem.Read(response)}
		}
		return nil, problem.Read(response)
	}
	return response, nil
}
