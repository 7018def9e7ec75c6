package consensus

import (
	"fmt"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"example.com/vodplane/internal/clock"
)

const (
	// answerTime is how long a member may take to accept a connection, or to answer a heartbeat.
	answerTime = 4 * electionTimeout
	// requestTime bounds any other request, which may wait for several writes to the member's disk.
	requestTime = 2 * stuckAfter
	// snapshotRate is the fewest bytes a second at which a snapshot is sent on.
	snapshotRate = 128 << 10
)

// contactTransport is Raft's stock transport, which also notes when each
// follower last acknowledged this leader. Embedding it keeps pre-vote.
type contactTransport struct {
	*raft.NetworkTransport
	inbox
	// replicating reports whether this node still leads in a term, with that member.
	replicating func(id raft.ServerID, term uint64) bool

	mu       sync.Mutex
	contacts map[raft.ServerID]contact
	matched  map[raft.ServerID]match
}

// match is how far a follower's log is known to equal that of the leader of a term.
type match struct{ term, index uint64 }

// newTransport returns a transport that works until streams is closed.
func newTransport(streams *streamLayer, addresses raft.ServerAddressProvider, term func() uint64, replicating func(raft.ServerID, uint64) bool) *contactTransport {
	t := &contactTransport{
		NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
			Stream: streams, ServerAddressProvider: addresses, Logger: newRaftLogger(streams.logger), MaxPool: 3, Timeout: requestTime,
		}),
		inbox:       inbox{streams.ctx, term, make(chan raft.RPC)},
		replicating: replicating, contacts: map[raft.ServerID]contact{}, matched: map[raft.ServerID]match{},
	}
	t.TimeoutScale = snapshotRate * int(requestTime/time.Second)
	t.NetworkTransport.SetHeartbeatHandler(t.heartbeat)
	streams.workers.Go(func() { t.run(t.NetworkTransport.Consumer()) })
	return t
}

// Consumer implements raft.Transport.
func (t *contactTransport) Consumer() <-chan raft.RPC { return t.calls }

// SetHeartbeatHandler declines Raft's fast path: see inbox.
func (*contactTransport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines too. A pipeline's answers would pass unnoted,
// and after a failed request its sender and its decoder can wait for each other for ever.
func (*contactTransport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// contact is the last request that a follower accepted.
type contact struct {
	term uint64
	sent time.Time
}

// AppendEntries holds a failed replication back until the follower answers a
// heartbeat again. Raft would count each failure, and then leave a member that
// has come back without entries for up to ten seconds.
func (t *contactTransport) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	sent := time.Now()
	heartbeat := request.PrevLogEntry == 0 && len(request.Entries) == 0
	err := t.send(id, target, *request, response, !heartbeat)
	if err == nil && response.Term <= request.Term {
		t.note(id, contact{request.Term, sent})
	}
	if err == nil && response.Success && !heartbeat {
		t.noteMatch(id, match{request.Term, request.PrevLogEntry + uint64(len(request.Entries))})
	}
	if err != nil && !heartbeat {
		for !t.heardSince(id, request.Term, sent) && t.replicating(id, request.Term) {
			if !clock.Sleep(t.ctx, 25*time.Millisecond) {
				break
			}
		}
	}
	return err
}

// send gives a request up after answerTime. A patient one goes on while the
// follower answers heartbeats, since it is then only waiting for the follower's disk.
func (t *contactTransport) send(id raft.ServerID, target raft.ServerAddress, request raft.AppendEntriesRequest, response *raft.AppendEntriesResponse, patient bool) error {
	var answer raft.AppendEntriesResponse
	done := make(chan error, 1)
	// A call that is given up ends after requestTime, or with the stream layer.
	go func() { done <- t.NetworkTransport.AppendEntries(id, target, &request, &answer) }()
	for limit := time.NewTimer(answerTime); ; limit.Reset(electionTimeout) {
		select {
		case err := <-done:
			*response = answer
			return err
		case <-limit.C:
			if !patient || !t.heardSince(id, request.Term, time.Now().Add(-answerTime)) {
				return fmt.Errorf("no answer within %s", answerTime)
			}
		}
	}
}

func (t *contactTransport) note(id raft.ServerID, c contact) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if last := t.contacts[id]; c.term > last.term || c.term == last.term && c.sent.After(last.sent) {
		t.contacts[id] = c
	}
}

func (t *contactTransport) noteMatch(id raft.ServerID, m match) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if m.term >= t.matched[id].term {
		t.matched[id] = m
	}
}

// holds reports whether a follower has the log of a term's leader up to an index.
func (t *contactTransport) holds(id raft.ServerID, term, index uint64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	m := t.matched[id]
	return m.term == term && m.index >= index
}

// heardSince reports whether a follower has accepted a request of a term that was sent at or after a time.
func (t *contactTransport) heardSince(id raft.ServerID, term uint64, since time.Time) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := t.contacts[id]
	return c.term == term && !c.sent.Before(since)
}

// confirmed reports whether a majority of the voters, the leader among them, has been heardSince.
func (t *contactTransport) confirmed(servers []raft.Server, leader raft.ServerID, term uint64, since time.Time) bool {
	margin := 0
	for _, s := range servers {
		switch {
		case s.Suffrage != raft.Voter:
		case s.ID == leader || t.heardSince(s.ID, term, since):
			margin++
		default:
			margin--
		}
	}
	return margin > 0
}
