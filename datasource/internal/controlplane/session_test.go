package controlplane

import (
	"context"
	"iter"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// stumblingLeader is two controllers: a leader that refuses the first poll, and one that is frozen.
type stumblingLeader struct{ polls atomic.Int32 }

func (l *stumblingLeader) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	switch poll := r.URL.Path == protocol.OrdersPath; {
	case r.URL.Host == "frozen", poll && l.polls.Add(1) > 2:
		<-r.Context().Done()
		return nil, r.Context().Err()
	case poll && l.polls.Load() == 1:
		problem.Write(w, problem.New(problem.NoLeader, "not yet"))
	case poll:
		endpoint.WriteJSON(w, protocol.Orders{Version: "first"}, nil)
	case r.URL.Path == protocol.HeartbeatPath:
		endpoint.WriteJSON(w, protocol.HeartbeatResponse{Membership: protocol.Membership{Leader: true}}, nil)
	}
	return w.Result(), nil
}

// emptySource calls followed when it is given orders.
type emptySource struct{ followed func() }

func (emptySource) Audit(iter.Seq[protocol.Holding]) []protocol.Outcome { return nil }
func (emptySource) Load(uint64) (protocol.Load, uint64)                 { return protocol.Load{}, 0 }
func (s emptySource) Follow([]protocol.Order)                           { s.followed() }

func TestAPollThatGoesToAFrozenControllerReturnsAtTheLeadersNextHeartbeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cp, err := Open(Config{DataDir: t.TempDir(), Controllers: []string{"http://leader", "http://frozen"}, Logger: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		cp.client.Transport = &stumblingLeader{}
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		var ordered atomic.Bool
		go func() { _ = cp.Run(ctx, emptySource{func() { ordered.Store(true) }}) }()
		if clock.Sleep(ctx, protocol.HeartbeatInterval+time.Millisecond); !ordered.Load() {
			t.Error("the agent is still waiting for the frozen controller")
		}
		stop()
		clock.Sleep(t.Context(), protocol.HeartbeatInterval) // for its goodbye
	})
}
