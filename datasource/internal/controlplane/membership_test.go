package controlplane

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// namedControllers is controllers that behave as their hosts' names say.
type namedControllers struct{}

func (namedControllers) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	switch r.URL.Host {
	case "frozen":
		<-r.Context().Done()
		return nil, r.Context().Err()
	case "dead":
		return nil, errors.New("connection refused")
	case "foreign":
		problem.Write(w, problem.New(problem.Conflict, "this is another cluster"))
	}
	return w.Result(), nil
}

func TestAnAgentStopsEarlyOnlyIfAControllerRefusesItAndNoneAcceptsIt(t *testing.T) {
	const limit = protocol.HeartbeatInterval
	for hosts, want := range map[string]struct {
		refused bool
		wait    time.Duration
	}{
		"dead foreign": {true, 0}, "frozen foreign": {true, limit}, "foreign own": {false, 0}, "frozen own": {false, 0}, "dead frozen": {false, limit},
	} {
		synctest.Test(t, func(t *testing.T) {
			c := Config{DataDir: t.TempDir(), Logger: slog.New(slog.DiscardHandler)}
			for host := range strings.FieldsSeq(hosts) {
				c.Controllers = append(c.Controllers, "http://"+host)
			}
			cp, err := Open(c)
			if err != nil {
				t.Fatal(err)
			}
			cp.client.Transport = namedControllers{}
			cp.identity.Store(&protocol.Identity{Cluster: "own"})
			start := time.Now()
			if err := cp.CheckCluster(t.Context()); (err != nil) != want.refused || time.Since(start) != want.wait {
				t.Errorf("with %s: %v after %s", hosts, err, time.Since(start))
			}
		})
	}
}
