package testcluster

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
)

// Answer is a whole HTTP response.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
}

// Code returns the code of a problem document, or "".
func (a Answer) Code() api.Code {
	var e api.Error
	_ = json.Unmarshal(a.Body, &e) // any other body has no code
	return e.Code
}

func (a Answer) String() string { return fmt.Sprintf("%d %.300q", a.Status, a.Body) }

// Request is an HTTP request to make.
type Request struct {
	// Method is GET if empty.
	Method, URL, Body string
	Header            map[string]string
	// Follow follows redirects.
	Follow bool
	// Transport is http.DefaultTransport if nil.
	Transport http.RoundTripper
}

// Try makes the request, within a minute.
func (r Request) Try(ctx context.Context) (Answer, error) {
	request, err := http.NewRequestWithContext(ctx, r.Method, r.URL, strings.NewReader(r.Body))
	if err != nil {
		return Answer{}, err
	}
	for name, value := range r.Header {
		request.Header.Set(name, value)
	}
	request.Host = r.Header["Host"]
	client := http.Client{Transport: r.Transport, Timeout: time.Minute}
	if !r.Follow {
		client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	}
	response, err := client.Do(request)
	if err != nil {
		return Answer{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return Answer{response.StatusCode, response.Header, body}, err
}

// Expect makes the request, and fails the test unless the answer has the status.
func (r Request) Expect(t testing.TB, status int) Answer {
	t.Helper()
	answer, err := r.Try(t.Context())
	if err != nil || answer.Status != status {
		t.Fatalf("%s %s: %v, %v; want status %d", r.Method, r.URL, answer, err, status)
	}
	return answer
}

// Play fetches a URL as a player would, and compares what it gets.
func Play(ctx context.Context, url string, want []byte) error {
	answer, err := Request{URL: url, Follow: true}.Try(ctx)
	switch {
	case err != nil:
		return err
	case answer.Status != http.StatusOK:
		return fmt.Errorf("%s: %v", url, answer)
	case !bytes.Equal(answer.Body, want):
		return fmt.Errorf("%s gave %d bytes that are not the title's %d", url, len(answer.Body), len(want))
	}
	return nil
}

// AwaitReady waits until each process answers its readiness probe.
func AwaitReady(t testing.TB, processes ...*Process) {
	t.Helper()
	for _, p := range processes {
		testenv.Eventually(t, func() error {
			if !p.Running() {
				t.Fatalf("%s has ended", p.ID)
			}
			answer, err := Request{URL: p.URL + "/readyz", Transport: p.Transport}.Try(t.Context())
			if err == nil && answer.Status != http.StatusOK {
				err = fmt.Errorf("%s: %v", p.ID, answer)
			}
			return err
		})
	}
}

// Metric returns the value of one of the process's series, such as `name{label="value"}`.
func (p *Process) Metric(series string) float64 {
	p.t.Helper()
	value, err := p.TryMetric(p.t.Context(), series)
	if err != nil {
		p.t.Fatal(err)
	}
	return value
}

// TryMetric is Metric for a process that may not answer.
func (p *Process) TryMetric(ctx context.Context, series string) (float64, error) {
	return p.metricAt(ctx, p.URL+"/metrics", series)
}

func (p *Process) metricAt(ctx context.Context, url, series string) (float64, error) {
	answer, err := Request{URL: url, Transport: p.Transport}.Try(ctx)
	if err != nil {
		return 0, err
	}
	for line := range strings.Lines(string(answer.Body)) {
		if text, ok := strings.CutPrefix(line, series+" "); ok {
			return strconv.ParseFloat(strings.TrimSpace(text), 64)
		}
	}
	return 0, fmt.Errorf("%s has no series %s in its answer of status %d", p.ID, series, answer.Status)
}
