package upstream

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/internal/testenv"
)

// testAgent returns an agent that a handler answers for, its server, and how often it has been dialled.
func testAgent(t *testing.T, handler http.HandlerFunc) (*Agent, *httptest.Server, *atomic.Int64) {
	server, dials := httptest.NewServer(handler), new(atomic.Int64)
	d := NewDirectory(&http.Client{Transport: &http.Transport{DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
		dials.Add(1)
		return new(net.Dialer).DialContext(ctx, network, address)
	}}})
	var running sync.WaitGroup
	running.Go(func() { d.Run(t.Context()) })
	t.Cleanup(func() { running.Wait(); server.Close() })
	d.Learn("d1", server.URL)
	return d.Agent("d1"), server, dials
}

// read takes the first limit bytes of an answer.
func read(t *testing.T, agent *Agent, patience time.Duration, limit int64) ([]byte, error) {
	response, err := agent.Do(t.Context(), Request{Method: http.MethodGet, Path: "/file", Patience: patience})
	if err != nil {
		return nil, err
	}
	defer response.Close()
	return response.ReadAll(limit)
}

func TestConnectionsAreUsedAgainAndOneThatWasClosedCostsNoAnswer(t *testing.T) {
	want := testenv.Content("file", 100_000)
	agent, server, dials := testAgent(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", strconv.Itoa(len(want)))
		_, _ = w.Write(want)
	})
	check := func(wantDials int64) {
		t.Helper()
		if got, err := read(t, agent, time.Minute, int64(len(want))); err != nil || !bytes.Equal(got, want) || dials.Load() != wantDials {
			t.Fatalf("got %d of %d bytes after %d connections, want %d: %v", len(got), len(want), dials.Load(), wantDials, err)
		}
	}
	check(1)
	check(1)
	server.CloseClientConnections()
	check(2)
}

func TestSilenceIsJudgedByTheProbe(t *testing.T) {
	for name, c := range map[string]struct {
		answersProbes bool
		patience      time.Duration
		want          error
	}{
		"a slow agent is waited for":   {true, time.Minute, nil},
		"a silent agent is given up":   {true, time.Second, ErrSilent},
		"a frozen agent is found soon": {false, time.Minute, ErrFrozen},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var probes atomic.Int64
			enough := make(chan struct{})
			agent, _, _ := testAgent(t, func(w http.ResponseWriter, r *http.Request) {
				switch {
				case r.URL.Path != "/healthz":
					w.Header().Set("Content-Length", "2")
					_, _ = w.Write([]byte("a"))
					_ = http.NewResponseController(w).Flush()
					select {
					case <-enough:
						_, _ = w.Write([]byte("b"))
					case <-r.Context().Done():
					}
				case !c.answersProbes:
					<-r.Context().Done()
				case probes.Add(1) == 6: // by when a frozen one would have been found
					close(enough)
				}
			})
			if got, err := read(t, agent, c.patience, 2); !errors.Is(err, c.want) {
				t.Errorf("got %q and the error %v, want %v", got, err, c.want)
			}
		})
	}
}
