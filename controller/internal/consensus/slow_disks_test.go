package consensus

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/testenv"
)

// slowDisk delays each write, and holds it up for as long as hung is locked.
type slowDisk struct {
	delay atomic.Int64
	hung  sync.RWMutex
}

func (d *slowDisk) wait() {
	d.hung.RLock()
	defer d.hung.RUnlock()
	time.Sleep(time.Duration(d.delay.Load()))
}

type slowLog struct {
	logStore
	disk *slowDisk
}

func (l slowLog) StoreLogs(entries []*raft.Log) error {
	l.disk.wait()
	return l.logStore.StoreLogs(entries)
}

func (l slowLog) Set(key, value []byte) error {
	l.disk.wait()
	return l.logStore.Set(key, value)
}

func (l slowLog) SetUint64(key []byte, value uint64) error {
	l.disk.wait()
	return l.logStore.SetUint64(key, value)
}

// newTrio returns three members that agree, with the leader first.
func newTrio(t *testing.T) []*member {
	t.Parallel()
	a := newMember(t, "a")
	members := []*member{a, newMember(t, "b", a), newMember(t, "c", a)}
	addToken(t, "first", members...)
	awaitEqual(t, a, members[1])
	awaitEqual(t, a, members[2])
	leader := awaitLeading(t, members...)
	i := slices.IndexFunc(members, func(m *member) bool { return m.node.Load() == leader })
	members[0], members[i] = members[i], members[0]
	return members
}

func slowDown(delay time.Duration, members ...*member) {
	for _, m := range members {
		m.disk.delay.Store(int64(delay))
		m.t.Cleanup(func() { m.disk.delay.Store(0) })
	}
}

// crash stops a member without a hand-over.
func (m *member) crash() {
	m.node.Load().log.failure.Store(new(errors.New("crashed")))
	must(m.t, m.stop())
}

func TestChangesAndReadsSucceedInOneTermWhileEveryWriteOutlastsTheTimeouts(t *testing.T) {
	testenv.SkipIfShort(t)
	members := newTrio(t)
	leader := members[0].node.Load()
	term := leader.Term()
	slowDown(answerTime+electionTimeout, members...)
	var changes sync.WaitGroup
	for i := range 3 {
		changes.Go(func() {
			time.Sleep(time.Duration(i) * answerTime) // so that the followers always have more to write
			name := fmt.Sprint("token", i)
			if err := errors.Join(leader.Confirm(t.Context()), leader.Commit(t.Context(), &state.AddToken{Token: state.Token{Name: name, Hash: name}})); err != nil {
				t.Errorf("change %d: %v", i, err)
			}
		})
	}
	if changes.Wait(); leader.Term() != term {
		t.Errorf("the term has changed to %+v", leader.Term())
	}
	statuses, _ := leader.Examine(t.Context(), leader.Members())
	for _, s := range statuses {
		if s.WriteTime < answerTime {
			t.Errorf("%q says that a write takes %s", s.ID, s.WriteTime)
		}
	}
}

func TestALeaderIsElectedOnDisksThatAreSlowerThanAnElection(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	for name, slow := range map[string]int{"both": 2, "one": 1} {
		t.Run(name, func(t *testing.T) {
			members := newTrio(t)
			rest := members[1:]
			slowDown(3*electionTimeout/2, rest[:slow]...)
			members[0].crash()
			addToken(t, "after", rest...)
			awaitEqual(t, rest[0], rest[1])
		})
	}
}

func TestALeaderHandsOverOnSlowDisks(t *testing.T) {
	testenv.SkipIfShort(t)
	members := newTrio(t)
	slowDown(electionTimeout, members...)
	addToken(t, "slow", members...)
	must(t, members[0].node.Load().TransferLeadership(t.Context(), members[1].config.ID))
}

func TestALeaderWhoseDiskHangsIsReplacedAndComesBack(t *testing.T) {
	testenv.SkipIfShort(t)
	members := newTrio(t)
	old := members[0]
	old.disk.hung.Lock()
	mend := sync.OnceFunc(old.disk.hung.Unlock)
	defer mend()
	if err := old.node.Load().Commit(t.Context(), &state.SetPaused{Paused: true}); err == nil {
		t.Error("a change was acknowledged that no disk holds")
	}
	addToken(t, "after", members[1:]...)
	mend()
	awaitEqual(t, old, members[1])
}

func TestAWriteIsTimedWhileItLastsAndForgottenLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w writeTimer
		expect := func(when string, took time.Duration, stuck bool) {
			if w.writeTime() != took || (w.stuck() != nil) != stuck {
				t.Errorf("%s: a write takes %s, and the fault is %v", when, w.writeTime(), w.stuck())
			}
		}
		_ = w.time(func() error {
			time.Sleep(time.Second)
			expect("in a slow write", time.Second, false)
			time.Sleep(stuckAfter)
			expect("in a write that hangs", stuckAfter+time.Second, true)
			return nil
		})
		expect("after it", stuckAfter+time.Second, false)
		time.Sleep(writeMemory)
		expect("much later", 0, false)
	})
}

func TestOnlyAHeartbeatOfTheCurrentTermIsAnsweredBesideRaftsMainLoop(t *testing.T) {
	const current = 2
	open := func() *contactTransport {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		streams := newStreamLayer(listener, listener.Addr().String(), secrets.Node{}, func() error { return nil }, slog.New(slog.DiscardHandler))
		streams.open("group")
		transport := newTransport(streams, nil, func() uint64 { return current }, nil)
		t.Cleanup(func() { _ = transport.Close() })
		return transport
	}
	leader, follower := open(), open()
	follower.SetHeartbeatHandler(func(raft.RPC) { t.Error("a heartbeat took Raft's fast path") })
	send := func(term uint64) (response raft.AppendEntriesResponse, err error) {
		heartbeat := &raft.AppendEntriesRequest{RPCHeader: raft.RPCHeader{Addr: []byte(leader.LocalAddr())}, Term: term}
		err = leader.AppendEntries("follower", follower.LocalAddr(), heartbeat, &response)
		return response, err
	}
	if response, err := send(current); err != nil || !response.Success || response.Term != current {
		t.Errorf("while the main loop was busy, the answer was %+v, %v", response, err)
	}

	const mark = 77 // of the main loop's answers
	heard := make(chan uint64, 100)
	go func() {
		for {
			select {
			case call := <-follower.Consumer():
				heard <- call.Command.(*raft.AppendEntriesRequest).Term
				call.Respond(&raft.AppendEntriesResponse{LastLog: mark}, nil)
			case <-t.Context().Done():
				return
			}
		}
	}()
	for _, term := range []uint64{current - 1, current + 1} {
		if response, err := send(term); err != nil || response.LastLog != mark {
			t.Errorf("a heartbeat of term %d was answered beside the main loop: %+v, %v", term, response, err)
		}
	}
	testenv.Eventually(t, func() error {
		for _, _ = send(current); len(heard) > 0; {
			if <-heard == current {
				return nil
			}
		}
		return errors.New("an idle main loop does not hear of heartbeats")
	})
}
