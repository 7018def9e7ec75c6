package controlplane

import (
	"context"
	"encoding/json"
	"errors"
	"iter"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

// quietLeader gives no orders, and keeps the last heartbeat.
type quietLeader struct {
	beat atomic.Pointer[protocol.Heartbeat]
}

func (l *quietLeader) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	switch r.URL.Path {
	case protocol.RegisterPath:
		endpoint.WriteJSON(w, protocol.RegisterResponse{Cluster: "cluster", Keys: []ticket.Key{{ID: 1, Secret: []byte("secret")}}}, nil)
	case protocol.OrdersPath:
		if !clock.Sleep(r.Context(), 10*time.Second) {
			return nil, r.Context().Err()
		}
	case protocol.HeartbeatPath:
		var beat protocol.Heartbeat
		if err := json.NewDecoder(r.Body).Decode(&beat); err != nil {
			return nil, err
		}
		l.beat.Store(&beat)
	}
	return w.Result(), nil
}

// unknownHolder holds generations 1 and 2, which the cluster does not know.
type unknownHolder struct {
	emptySource
	audits atomic.Int32
	purged []uint64
}

func (s *unknownHolder) Audit(iter.Seq[protocol.Holding]) []protocol.Outcome {
	s.audits.Add(1)
	return []protocol.Outcome{{Generation: 2, Result: protocol.Found}, {Generation: 1, Result: protocol.Found}}
}

func (s *unknownHolder) Purge(generation uint64) error {
	s.purged = append(s.purged, generation)
	return nil
}

func withUnknownReplicas(t *testing.T, test func(*testing.T, *Client, *quietLeader, *unknownHolder)) {
	synctest.Test(t, func(t *testing.T) {
		cp, err := Open(Config{DataDir: t.TempDir(), Controllers: []string{"http://leader"}, Logger: slog.New(slog.DiscardHandler)})
		if err != nil {
			t.Fatal(err)
		}
		leader, source := &quietLeader{}, &unknownHolder{emptySource: emptySource{func() {}}}
		cp.client.Transport = leader
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go func() { _ = cp.Run(ctx, source) }()
		synctest.Wait()
		test(t, cp, leader, source)
	})
}

func TestTheSameUnknownReplicasCauseOnlyOneEarlyAudit(t *testing.T) {
	withUnknownReplicas(t, func(t *testing.T, _ *Client, _ *quietLeader, source *unknownHolder) {
		if clock.Sleep(t.Context(), auditInterval); source.audits.Load() != 2 {
			t.Errorf("%d audits in %s", source.audits.Load(), auditInterval)
		}
	})
}

func TestASourceWithAFaultLeavesAndAuditsOnlyWhenItIsBack(t *testing.T) {
	withUnknownReplicas(t, func(t *testing.T, cp *Client, leader *quietLeader, source *unknownHolder) {
		cp.SetFault(errors.New("unmounted"))
		clock.Sleep(t.Context(), 2*auditInterval)
		if beat := leader.beat.Load(); !beat.Leaving || beat.Fault != "unmounted" || cp.Ready() == nil || source.audits.Load() != 1 {
			t.Errorf("after %d audits, readiness is %v and the heartbeat %+v", source.audits.Load(), cp.Ready(), beat)
		}
		cp.SetFault(nil)
		synctest.Wait()
		if beat := leader.beat.Load(); beat.Leaving || cp.Ready() != nil || source.audits.Load() != 2 {
			t.Errorf("after %d audits, readiness is %v and the heartbeat %+v", source.audits.Load(), cp.Ready(), beat)
		}
	})
}

func TestAPurgeErasesOnlyUnknownReplicasThatItsTicketNames(t *testing.T) {
	withUnknownReplicas(t, func(t *testing.T, cp *Client, _ *quietLeader, source *unknownHolder) {
		mux := http.NewServeMux()
		cp.MountUnknownReplicas(mux, source)
		list, checksum := protocol.NewPurge([]uint64{2, 3})
		send := func(purpose ticket.Purpose, body string) int {
			w, signed := httptest.NewRecorder(), cp.Sign(&ticket.Ticket{Purpose: purpose, Title: checksum, Expires: time.Now().Add(time.Hour)})
			mux.ServeHTTP(w, httptest.NewRequest(http.MethodPost, protocol.TitleURL("", protocol.PurgePrefix, signed, checksum), strings.NewReader(body)))
			return w.Code
		}
		refused := problem.New(problem.BadTicket, "").Status
		if send(ticket.Purge, "[1]") != refused || send(ticket.Inspect, string(list)) != refused || source.purged != nil {
			t.Errorf("a wrong ticket was not refused, and erased %v", source.purged)
		}
		if code := send(ticket.Purge, string(list)); code != http.StatusOK || len(source.purged) != 1 || source.purged[0] != 2 {
			t.Errorf("got %d, and erased %v", code, source.purged)
		}
	})
}

func TestAPurgeThatWasCalledOffErasesNothingMore(t *testing.T) {
	withUnknownReplicas(t, func(t *testing.T, cp *Client, _ *quietLeader, source *unknownHolder) {
		mux := http.NewServeMux()
		cp.MountUnknownReplicas(mux, source)
		list, checksum := protocol.NewPurge([]uint64{1, 2})
		signed := cp.Sign(&ticket.Ticket{Purpose: ticket.Purge, Title: checksum, Expires: time.Now().Add(time.Hour)})
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		target := protocol.TitleURL("", protocol.PurgePrefix, signed, checksum)
		if mux.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodPost, target, strings.NewReader(string(list)))); source.purged != nil {
			t.Errorf("it erased %v", source.purged)
		}
	})
}
