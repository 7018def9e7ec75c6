package playback

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/agentclient"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// rig is two controllers in a synctest bubble, with a network in memory. Changes
// apply to both at once. The agents only send heartbeats, and note what they are told to end.
type rig struct {
	t *testing.T
	// c1 leads at first.
	c1, c2 *member

	mu     sync.Mutex
	leader *member // nil if there is none
	// intercept, if set, answers a call between controllers. deliver makes the call.
	intercept func(path string, deliver func() (*http.Response, error)) (*http.Response, error)
	dead      map[string]bool // agents
	endedOn   []string        // the public ids that agents were told to end
}

// member is a controller, and its own Node.
type member struct {
	*Service
	rig                  *rig
	id                   string
	routes               *http.ServeMux
	stopLeading          func()
	copyWait             time.Duration
	reclaimed, keptMedia []string
}

// simulate runs a test on a new rig.
func simulate(t *testing.T, config admission.Config, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, dead: map[string]bool{}}
		r.c1, r.c2 = r.newMember("c1", config), r.newMember("c2", config)
		r.elect(r.c1)
		r.commit(&state.Bootstrap{Cluster: "test", TicketKey: []byte("key")})
		test(r)
	})
}

// throughEach runs a test twice, with a viewer who asks the leader and one who asks the follower.
func throughEach(t *testing.T, test func(r *rig, asked *member)) {
	t.Run("leader", func(t *testing.T) { simulate(t, admission.Config{}, func(r *rig) { test(r, r.c1) }) })
	t.Run("follower", func(t *testing.T) { simulate(t, admission.Config{}, func(r *rig) { test(r, r.c2) }) })
}

func (r *rig) newMember(id string, config admission.Config) *member {
	m := &member{rig: r, id: id, routes: http.NewServeMux()}
	config.Viewers = new(viewership.Tally)
	ledger := admission.NewLedger(config, rand.New(rand.NewPCG(uint64(id[1]), 1)))
	store := state.NewStore(ledger)
	m.Service = New(Config{
		Store: store, Ledger: ledger, Viewers: config.Viewers, Node: m, Recalls: recall.NewWaiters(func() {}),
		Reclaim:      func(title, source string) { m.reclaimed = append(m.reclaimed, title+" on "+source) },
		KeepForMedia: func(t *state.Title, _ time.Time) { m.keptMedia = append(m.keptMedia, t.Key) },
		CopyOnDemand: func(*state.Title) time.Duration { return m.copyWait },
		History:      activity.NewAdmissions(nil), RecordHeartbeat: func(protocol.Heartbeat) {},
		Agents:  &agentclient.Client{Store: store, Ledger: ledger, HTTP: &http.Client{Transport: r}},
		Metrics: prometheus.NewRegistry(), DataDir: r.t.TempDir(), Logger: slog.New(slog.DiscardHandler),
	})
	route(m, DecidePath, func(viewers []Message) ([]Answer, error) { return m.Decide(r.t.Context(), viewers), nil })
	route(m, RenewPath, m.Renew)
	route(m, HandoverPath, func(h Handover) (rpc.None, error) { return rpc.None{}, m.TakeHandover(h) })
	route(m, EndPath, func(id string) (rpc.None, error) { return rpc.None{}, m.EndHere(r.t.Context(), id) })
	route(m, NoteEndedPath, func(e []ticket.Ending) (rpc.None, error) { m.NoteEnded(e); return rpc.None{}, nil })
	route(m, ListEndedPath, func(from Cursor) (EndedPage, error) { return m.ListEnded(from), nil })
	return m
}

func route[In, Out any](m *member, path string, handle func(In) (Out, error)) {
	m.routes.HandleFunc(path, func(w http.ResponseWriter, request *http.Request) {
		var in In
		if err := json.NewDecoder(request.Body).Decode(&in); err != nil {
			m.rig.t.Error(err)
		}
		out, err := handle(in)
		endpoint.WriteJSON(w, out, err)
	})
}

// run starts the controllers' loops.
func (r *rig) run() {
	ctx, stop := context.WithCancel(r.t.Context())
	var loops sync.WaitGroup
	r.t.Cleanup(func() { stop(); loops.Wait() })
	for _, m := range []*member{r.c1, r.c2} {
		loops.Go(func() { _ = m.Run(ctx) }) // it is always nil
	}
}

// elect makes a controller the leader, or with nil neither.
func (r *rig) elect(m *member) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.leader != nil {
		r.leader.stopLeading()
		r.leader.Recalls.Reset(false)
	}
	if r.leader = m; m != nil {
		m.stopLeading = m.BeginLeading()
		m.Recalls.Reset(true)
	}
}

func (r *rig) setIntercept(f func(path string, deliver func() (*http.Response, error)) (*http.Response, error)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.intercept = f
}

// answerWith has the leader give one answer to every viewer, as another release or an earlier leader might.
func (r *rig) answerWith(answer Answer) {
	r.setIntercept(func(path string, deliver func() (*http.Response, error)) (*http.Response, error) {
		if path != DecidePath {
			return deliver()
		}
		return respond([]Answer{answer}, nil), nil
	})
}

func respond[T any](out T, err error) *http.Response {
	w := httptest.NewRecorder()
	endpoint.WriteJSON(w, out, err)
	return w.Result()
}

// RoundTrip implements http.RoundTripper. A host's name is the id of a controller or a source.
func (r *rig) RoundTrip(request *http.Request) (*http.Response, error) {
	host := request.URL.Host
	if signed, ok := strings.CutPrefix(request.URL.Path, protocol.EndPrefix); ok {
		return r.endOnAgent(host, signed)
	}
	deliver := func() (*http.Response, error) {
		w := httptest.NewRecorder()
		map[string]*member{"c1": r.c1, "c2": r.c2}[host].routes.ServeHTTP(w, request)
		return w.Result(), nil
	}
	r.mu.Lock()
	intercept := r.intercept
	r.mu.Unlock()
	if intercept != nil {
		return intercept(request.URL.Path, deliver)
	}
	return deliver()
}

func (r *rig) endOnAgent(source, signed string) (*http.Response, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	permit, err := r.c1.Store.Live().Keyring.Verify(signed, ticket.End, "", source, time.Now())
	if err != nil || r.dead[source] {
		return nil, errors.Join(err, io.ErrUnexpectedEOF)
	}
	r.endedOn = append(r.endedOn, Grant{Source: source, Stream: permit.Stream}.ID())
	return respond(protocol.Heartbeat{}, nil), nil
}

func (m *member) Leading() bool { return m.Term().Self }

func (m *member) Term() *consensus.Term {
	m.rig.mu.Lock()
	defer m.rig.mu.Unlock()
	if leader := m.rig.leader; leader != nil {
		return &consensus.Term{Leader: leader.id, URL: "http://" + leader.id, Self: leader == m}
	}
	return &consensus.Term{}
}

func (m *member) Confirm(context.Context) error {
	if !m.Leading() {
		return consensus.ErrNoLeader()
	}
	return nil
}

func (m *member) Status() consensus.Status { return consensus.Status{ID: m.id, Boot: m.id} }

func (*member) Members() []consensus.Member {
	return []consensus.Member{{ID: "c1", URL: "http://c1"}, {ID: "c2", URL: "http://c2"}}
}

func (m *member) Peer(urls ...string) *rpc.Pool {
	return rpc.NewPool(&http.Client{Transport: m.rig}, "", urls...)
}

// granted fails the test unless an entry's result is a grant on a source.
func (r *rig) granted(source string) func(Grant, error) Grant {
	return func(grant Grant, err error) Grant {
		r.t.Helper()
		if err != nil || grant.Source != source || grant.Agent != "http://"+source {
			r.t.Fatalf("got %q at %q (%v), want %s", grant.Source, grant.Agent, err, source)
		}
		return grant
	}
}

// refusal is what a refused viewer is told.
type refusal problem.Error

// refused fails the test unless an entry's result is a problem with a code.
func (r *rig) refused(code problem.Code) func(Grant, error) refusal {
	return func(grant Grant, err error) refusal {
		r.t.Helper()
		if !problem.Is(err, code) {
			r.t.Fatalf("got %q (%v), want the code %s", grant.Source, err, code)
		}
		return refusal(*problem.From(err))
	}
}

func equal[T comparable](r *rig, what string, got, want T) {
	r.t.Helper()
	if got != want {
		r.t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func listed[T comparable](r *rig, what string, got []T, want ...T) {
	r.t.Helper()
	if !slices.Equal(got, want) {
		r.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
