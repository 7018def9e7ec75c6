package consensus

import (
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/wire/problem"
)

// These attempts are past the check of the successor, as when it is lost in mid-transfer.
func TestChangesGoOnAfterHandOversToAMemberThatIsLost(t *testing.T) {
	t.Parallel()
	a := newMember(t, "a")
	b, c := newMember(t, "b", a), newMember(t, "c", a)
	must(t, c.stop())
	addToken(t, "missed", a, b)
	leader := awaitLeading(t, a, b)
	for range 2 {
		if err := leader.transferTo(t.Context(), leader.Term(), Member{ID: "c", Address: c.config.Address}); !problem.Is(err, problem.NoLeader) {
			t.Fatalf("handing over to a member that is gone: %v", err)
		}
	}
	must(t, awaitLeading(t, a, b).Commit(t.Context(), &state.AddToken{Token: state.Token{Name: "later", Hash: "later"}}))
	awaitEqual(t, a, b)
}

func TestHeartbeatsGoThroughRaftsMainLoop(t *testing.T) {
	open := func() *contactTransport {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		logger := slog.New(slog.DiscardHandler)
		streams := newStreamLayer(listener, listener.Addr().String(), secrets.Node{}, func() error { return nil }, logger)
		streams.open("group")
		transport := raft.NewNetworkTransportWithLogger(streams, 1, time.Minute, newRaftLogger(logger))
		t.Cleanup(func() { _ = transport.Close() })
		return &contactTransport{NetworkTransport: transport, contacts: map[raft.ServerID]contact{}}
	}
	leader, follower := open(), open()
	follower.SetHeartbeatHandler(func(call raft.RPC) { call.Respond(&raft.AppendEntriesResponse{}, nil) })
	answered := make(chan error, 1)
	go func() {
		heartbeat := &raft.AppendEntriesRequest{RPCHeader: raft.RPCHeader{Addr: []byte(leader.LocalAddr())}, Term: 2}
		answered <- leader.AppendEntries("follower", follower.LocalAddr(), heartbeat, &raft.AppendEntriesResponse{})
	}()
	select {
	case call := <-follower.Consumer():
		call.Respond(&raft.AppendEntriesResponse{}, nil)
		must(t, <-answered)
	case err := <-answered:
		t.Errorf("the heartbeat was answered beside the main loop (%v)", err)
	}
}
