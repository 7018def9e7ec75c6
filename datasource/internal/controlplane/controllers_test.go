package controlplane

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/protocol"
)

// controllers is controllers named after their hosts, of which the last leads. The host "alias" is a second name of "a".
type controllers struct {
	mu    sync.Mutex
	ids   []string
	dead  string
	index uint64
	beats map[string][]protocol.Heartbeat // by host
}

func (m *controllers) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Path == protocol.OrdersPath {
		<-r.Context().Done()
		return nil, r.Context().Err()
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	w, host := httptest.NewRecorder(), r.URL.Host
	switch {
	case host == m.dead:
		return nil, errors.New("connection refused")
	case r.URL.Path == protocol.HeartbeatPath:
		var beat protocol.Heartbeat
		err := json.NewDecoder(r.Body).Decode(&beat)
		m.beats[host] = append(m.beats[host], beat)
		response := protocol.HeartbeatResponse{Membership: protocol.Membership{Controller: host, Leader: host == m.ids[len(m.ids)-1], Index: m.index}}
		if host == "alias" {
			response.Controller = "a"
		}
		for _, id := range m.ids {
			response.Members = append(response.Members, protocol.Member{ID: id, URL: "http://" + id})
		}
		endpoint.WriteJSON(w, response, err)
	}
	return w.Result(), nil
}

// run starts an agent that lists one host, and returns what stops it.
func (m *controllers) run(t *testing.T, dir, listed string) (cp *Client, stop func()) {
	cp, err := Open(Config{DataDir: dir, Controllers: []string{"http://" + listed}, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	cp.client.Transport = m
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { _ = cp.Run(ctx, emptySource{func() {}}) })
	return cp, func() { cancel(); running.Wait() }
}

// wantBeats makes a change, lets the agent settle, and checks which hosts it then sends heartbeats to.
func (m *controllers) wantBeats(t *testing.T, change func(), hosts ...string) {
	t.Helper()
	m.mu.Lock()
	change()
	m.index++
	clear(m.beats)
	m.mu.Unlock()
	clock.Sleep(t.Context(), 5*time.Second)
	m.mu.Lock()
	for host, beats := range m.beats {
		if slices.ContainsFunc(beats, func(b protocol.Heartbeat) bool { return b.Leaving }) {
			t.Errorf("%s was told that the agent is leaving", host)
		}
	}
	clear(m.beats)
	m.mu.Unlock()
	clock.Sleep(t.Context(), 5*time.Second)
	m.mu.Lock()
	defer m.mu.Unlock()
	if got := slices.Sorted(maps.Keys(m.beats)); !slices.Equal(got, hosts) {
		t.Errorf("heartbeats go to %v, want %v", got, hosts)
	}
}

func TestAnAgentFollowsTheMembersAndRemembersThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, dir := &controllers{ids: []string{"a", "b"}, beats: map[string][]protocol.Heartbeat{}}, t.TempDir()
		cp, stop := m.run(t, dir, "a")
		m.wantBeats(t, func() {}, "a", "b")
		if polled, shown := cp.pool.Preferred(), cp.Controller(); polled != "http://b" || shown != "http://a" {
			t.Errorf("it polls %s and sends viewers to %s; want the leader and the listed controller", polled, shown)
		}
		m.wantBeats(t, func() { m.ids = []string{"a", "b", "c"} }, "a", "b", "c")
		m.wantBeats(t, func() { m.ids = []string{"c"} }, "a", "c")
		stop()

		m.dead = "a"
		cp, stop = m.run(t, dir, "a")
		m.wantBeats(t, func() {}, "c")
		if err := cp.Ready(); err != nil || cp.Controller() != "http://c" {
			t.Errorf("without its listed controller: %v, and viewers go to %s", err, cp.Controller())
		}
		stop()

		m.dead = "other"
		_, stop = m.run(t, dir, "other")
		m.wantBeats(t, func() {})
		stop()
	})
}

func TestAControllerWithTwoURLsGetsHeartbeatsAtOneThatWorks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := &controllers{ids: []string{"a", "b"}, beats: map[string][]protocol.Heartbeat{}}
		_, stop := m.run(t, t.TempDir(), "alias")
		defer stop()
		m.wantBeats(t, func() {}, "a", "b")
		m.wantBeats(t, func() { m.dead = "a" }, "alias", "b")
	})
}
