package consensus

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/rpc"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// member runs a node in this process. Its Raft address changes at each start.
type member struct {
	t      *testing.T
	config Config
	node   atomic.Pointer[Node]
	cancel context.CancelFunc
	ended  chan struct{}
	err    error
	disk   slowDisk
}

func newMember(t *testing.T, id string, peers ...*member) *member {
	m := &member{t: t}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status, err := endpoint.ReadJSON[Status](w, r, units.MiB)
		if n := m.node.Load(); n == nil {
			err = ErrNoLeader()
		} else if r.URL.Path == JoinPath {
			status, err = n.Join(r.Context(), status)
		} else {
			status = n.Greet(status)
		}
		endpoint.WriteJSON(w, status, err)
	}))
	t.Cleanup(server.Close)
	m.config = Config{ID: id, DataDir: t.TempDir(), URL: server.URL, Client: rpc.NewHTTPClient(nil), Logger: slog.New(slog.DiscardHandler)}
	for _, peer := range peers {
		m.config.Peers = append(m.config.Peers, peer.config.URL)
	}
	t.Cleanup(func() { _ = m.stop() })
	m.start()
	testenv.Eventually(t, m.node.Load().Ready)
	return m
}

func (m *member) start() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(m.t, err)
	m.config.Listener, m.config.Address = listener, listener.Addr().String()
	n, err := Open(m.config, state.NewStore(unobserved{}))
	must(m.t, err)
	n.log.logStore = slowLog{n.log.logStore, &m.disk}
	m.node.Store(n)
	var ctx context.Context
	ctx, m.cancel = context.WithCancel(context.Background())
	m.ended = make(chan struct{})
	go func() {
		defer close(m.ended)
		m.err = n.Run(ctx, func(context.Context) {})
	}()
}

func (m *member) stop() error {
	m.cancel()
	return m.wait()
}

func (m *member) wait() error {
	select {
	case <-m.ended:
	case <-time.After(time.Minute):
		m.t.Fatalf("%s has not stopped", m.config.ID)
	}
	return m.err
}

func (m *member) hash() string {
	sum, err := m.node.Load().store.Clone().WriteSnapshot(io.Discard)
	must(m.t, err)
	return sum.String()
}

func awaitLeading(t *testing.T, members ...*member) (leader *Node) {
	t.Helper()
	testenv.Eventually(t, func() error {
		for _, m := range members {
			if leader = m.node.Load(); leader.Leading() {
				return nil
			}
		}
		return ErrNoLeader()
	})
	return leader
}

func addToken(t *testing.T, name string, members ...*member) {
	t.Helper()
	ctx := WithRequest(t.Context(), name)
	testenv.Eventually(t, func() error {
		return awaitLeading(t, members...).Commit(ctx, &state.AddToken{Token: state.Token{Name: name, Hash: name}})
	})
}

func awaitEqual(t *testing.T, a, b *member) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if a.hash() != b.hash() {
			return fmt.Errorf("%s and %s differ", a.config.ID, b.config.ID)
		}
		return nil
	})
}

// compact forces a snapshot, and drops the whole log before it.
func (m *member) compact() {
	r := m.node.Load().raft.Load()
	config := r.ReloadableConfig()
	config.TrailingLogs = 0
	must(m.t, r.ReloadConfig(config))
	testenv.Eventually(m.t, func() error { return r.Snapshot().Error() })
}

func TestMembersCatchUpFromASnapshotWhenTheLogIsGone(t *testing.T) {
	t.Parallel()
	a := newMember(t, "a")
	b, c := newMember(t, "b", a), newMember(t, "c", a)
	must(t, c.stop())
	for i := range 20 {
		addToken(t, fmt.Sprint("token", i), a, b)
	}
	awaitEqual(t, a, b)
	a.compact()
	b.compact()
	var entry raft.Log
	if leader := awaitLeading(t, a, b); !errors.Is(leader.log.GetLog(leader.store.Live().Index-1, &entry), raft.ErrLogNotFound) {
		t.Fatal("the log was not compacted")
	}
	c.start()
	d := newMember(t, "d", a, b)
	addToken(t, "after", a, b, c, d)
	awaitEqual(t, a, c)
	awaitEqual(t, a, d)
	if tokens := d.node.Load().store.Live().Tokens; len(tokens) != 21 {
		t.Errorf("the new member has %d tokens, want 21", len(tokens))
	}
}

func TestAnEntryThatIsNotUnderstoodStopsTheNodeAtEveryStart(t *testing.T) {
	t.Parallel()
	for cause, entry := range map[string]string{
		`unknown command "teleport"`: `{"version":1,"kind":"teleport","change":{}}`,
		"format version 99":          `{"version":99,"kind":"set-paused","change":{}}`,
		`unknown field "until"`:      `{"version":1,"kind":"set-paused","change":{"until":1}}`,
	} {
		m := newMember(t, "a")
		n := m.node.Load()
		group := n.storage.group()
		n.raft.Load().Apply([]byte(entry), 0)
		_ = n.Commit(t.Context(), &state.SetPaused{Paused: true}) // it must not be applied
		first := m.wait()
		_, recovery := Recover(m.config.DataDir, m.config.Logger)
		m.start()
		for _, err := range []error{first, recovery, m.wait()} {
			if !errors.Is(err, state.ErrNewerFormat) || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v, want a failure that names %s", err, cause)
			}
		}
		if n.store.Live().Paused || m.node.Load().store.Live().Paused {
			t.Errorf("%s: a later entry was applied", cause)
		}
		if m.node.Load().storage.group() != group {
			t.Errorf("%s: a recovery that failed took the node out of its cluster", cause)
		}
	}
}

func TestADamagedSnapshotWithNoLogBehindItIsAClearError(t *testing.T) {
	t.Parallel()
	m := newMember(t, "a")
	addToken(t, "first", m)
	m.compact()
	addToken(t, "second", m)
	m.compact()
	addToken(t, "third", m)
	must(t, m.stop())
	files, err := filepath.Glob(filepath.Join(m.config.DataDir, "snapshots", "*", "state.bin"))
	must(t, err)
	for _, file := range files {
		must(t, os.WriteFile(file, []byte("damaged"), 0o600))
	}
	m.start()
	if err := m.wait(); err == nil || !strings.Contains(err.Error(), "is damaged") {
		t.Errorf("got %v, want a failure that says that the folder is damaged", err)
	}
}

func TestABackupOfManyPartsIsRestoredOnEveryMember(t *testing.T) {
	t.Parallel()
	a := newMember(t, "a")
	b := newMember(t, "b", a)
	backup := a.node.Load().store.Clone().AsBackup()
	backup.Departed = map[string]string{}
	for range 10_000 {
		backup.Departed[secrets.NewToken()] = secrets.NewToken()
	}
	if parts, err := state.RestoreParts(backup); err != nil || len(parts) < 3 {
		t.Fatalf("the backup has %d parts, %v", len(parts), err)
	}
	testenv.Eventually(t, func() error { return awaitLeading(t, a, b).Restore(t.Context(), backup) })
	awaitEqual(t, a, b)
	if live := b.node.Load().store.Live(); len(live.Departed) != 10_000 || len(live.Members) != 2 || len(live.Keys) != 1 {
		t.Errorf("the follower has %d of the backup's entries, %d members and %d keys", len(live.Departed), len(live.Members), len(live.Keys))
	}
}

func TestOnlyFreshAnswersOfVotersConfirmALeader(t *testing.T) {
	asked := time.Now()
	servers := []raft.Server{{ID: "a"}, {ID: "b"}, {ID: "c"}, {ID: "learner", Suffrage: raft.Nonvoter}}
	for _, c := range []struct {
		from raft.ServerID
		contact
		want bool
	}{
		{"b", contact{5, asked}, true},
		{"b", contact{5, asked.Add(-time.Nanosecond)}, false},
		{"b", contact{4, asked}, false},
		{"learner", contact{5, asked}, false},
	} {
		transport := &contactTransport{contacts: map[raft.ServerID]contact{}}
		transport.note(c.from, c.contact)
		if got := transport.confirmed(servers, "a", 5, asked); got != c.want {
			t.Errorf("%s in term %d, sent %s after the question: confirmed is %t", c.from, c.term, c.sent.Sub(asked), got)
		}
	}
}

func TestTheTransportKeepsPreVote(t *testing.T) {
	if _, ok := raft.Transport(&contactTransport{}).(raft.WithPreVote); !ok {
		t.Error("Raft would hold elections without pre-vote")
	}
}
