package consensus

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"
	"golang.org/x/time/rate"

	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/rpc"
)

// The routes on which controllers find and join each other. Each takes a POST.
const (
	StatusPath = "/internal/v1/peer/status" // gives a Status to Node.Greet
	JoinPath   = "/internal/v1/peer/join"   // gives a Status to the leader's Node.Join
)

// Status is what a controller says of itself.
type Status struct {
	ID      string `json:"id"`
	Boot    string `json:"boot"`
	URL     string `json:"url"`
	Address string `json:"address"`
	// Group is empty for a controller that has no state.
	Group string `json:"group,omitempty"`
	// Index is the last command that it has applied.
	Index uint64 `json:"index"`
	// Fault says why it takes no part in changes.
	Fault string `json:"fault,omitempty"`
	// WriteTime is what a write to its log has lately taken, or zero if there was none.
	WriteTime time.Duration `json:"write_time,omitempty"`
	// Level is the highest feature level that it supports.
	Level feature.Level `json:"feature_level,omitempty"`
	// Certificates is when its own expire.
	Certificates secrets.Expiry `json:"certificates,omitzero"`
}

// Status describes this node.
func (n *Node) Status() Status {
	s := Status{ID: n.ID, Boot: n.boot, URL: n.URL, Address: n.Address, Group: n.storage.group(), Index: n.store.Live().Index, Level: feature.Supported}
	s.Certificates, s.WriteTime = n.Secrets.Expiry(), n.log.writeTime()
	if err := n.log.fault(); err != nil {
		s.Fault = err.Error()
	}
	return s
}

// Greet answers another controller's status with this one's. Without a leader
// to tell, this is how a member with a new address is found again.
func (n *Node) Greet(other Status) Status {
	if other.Group != "" && other.Group == n.storage.group() && other.ID != n.ID && n.Term().Leader == "" {
		n.book.note(other)
	}
	return n.Status()
}

// joinOrBootstrap returns once the node has state, has founded a cluster, or has been
// added afresh to one. Only the first peer may found, and only if all answer
// and none has state, so a wiped node cannot found a second cluster.
func (n *Node) joinOrBootstrap(ctx context.Context) error {
	waiting := rate.Sometimes{Interval: 10 * time.Second}
	for n.storage.group() == "" {
		statuses, err := n.queryPeers(ctx, n.Peers)
		var members []string
		for i, s := range statuses {
			if s.Group != "" {
				members = append(members, n.Peers[i])
			}
		}
		switch {
		case len(members) > 0:
			var leader Status
			if leader, err = n.callJoin(ctx, members); err == nil {
				n.Logger.Info("joined the cluster", "leader", leader.ID)
				return n.storage.setGroup(leader.Group)
			}
		case err == nil && (len(statuses) == 0 || statuses[0].Boot == n.boot):
			n.Logger.Info("founding a new cluster")
			n.book.noteFounders(statuses)
			return n.storage.found(n.Address, n.Logger)
		case err == nil:
			err = fmt.Errorf("the first peer, %s, has yet to found it", n.Peers[0])
		}
		if problem.Is(err, problem.Conflict, problem.Invalid) {
			return err
		}
		waiting.Do(func() { n.Logger.Info("waiting to join the cluster", "reason", err) })
		if !clock.Sleep(ctx, 100*time.Millisecond) {
			break
		}
	}
	return nil
}

// queryPeers asks controllers for their status. One that does not answer has a
// zero status, and the error names the first of them.
func (n *Node) queryPeers(ctx context.Context, urls []string) ([]Status, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, time.Second, errors.New("no answer within 1s"))
	defer cancel()
	statuses, errs := make([]Status, len(urls)), make([]error, len(urls))
	var calls sync.WaitGroup
	for i, url := range urls {
		calls.Go(func() {
			call := rpc.Call{Method: http.MethodPost, Path: StatusPath, Once: true}
			statuses[i], errs[i] = rpc.Do[Status](ctx, n.Peer(url), call, n.Status())
		})
	}
	calls.Wait()
	for i, err := range errs {
		if err != nil {
			return statuses, fmt.Errorf("peer %s: %w", urls[i], err)
		}
	}
	return statuses, nil
}

// Peer returns a pool for calling other controllers as one of them.
func (n *Node) Peer(urls ...string) *rpc.Pool { return rpc.NewPool(n.Client, n.Secrets.Token, urls...) }

func (n *Node) callJoin(ctx context.Context, urls []string) (Status, error) {
	call := rpc.Call{Method: http.MethodPost, Path: JoinPath, Once: true}
	leader, err := rpc.Do[Status](ctx, n.Peer(urls...), call, n.Status())
	if err == nil {
		n.book.note(leader)
	}
	return leader, err
}

// settledInterval is how often a member looks at its record while its leader stays.
const settledInterval = time.Second

// keepMembership checks in with the leader whenever the cluster's record of
// this node may be wrong: at the start, until it votes, at a new address,
// and while it hears of no leader. It fails if the node has been removed.
func (n *Node) keepMembership(ctx context.Context) error {
	var goal uint64 // the leader's index at the first check-in
	for clock.Sleep(ctx, 50*time.Millisecond) {
		self, _ := n.server(n.ID)
		live, term := n.store.Live(), n.Term()
		listed := self.Suffrage == raft.Voter && string(self.Address) == n.Address && live.Members[n.ID] == n.URL
		if listed && goal > 0 && live.Index >= goal {
			n.synced.Store(true)
		}
		if listed && term.URL != "" && n.synced.Load() {
			n.peersWriteTime.Store(0)
			lasting, cancel := term.bound(ctx)
			clock.Sleep(lasting, settledInterval)
			cancel()
			continue
		}
		leader, err := n.checkIn(ctx)
		switch {
		case problem.Is(err, problem.Gone, problem.Conflict):
			return err
		case err != nil, n.log.fault() != nil:
			clock.Sleep(ctx, 200*time.Millisecond)
		case goal == 0:
			goal = leader.Index
		}
	}
	return nil
}

func (n *Node) checkIn(ctx context.Context) (Status, error) {
	if n.Leading() {
		return n.Join(ctx, n.Status())
	}
	urls := slices.AppendSeq(slices.Clone(n.Peers), maps.Values(n.store.Live().Members))
	slices.Sort(urls)
	statuses, _ := n.queryPeers(ctx, slices.Compact(urls))
	n.peersWriteTime.Store(int64(slowestWrite(statuses)))
	var fellows []string
	for i, s := range statuses {
		if s.Group == n.storage.group() && s.ID != n.ID {
			n.book.note(s)
			fellows = append(fellows, urls[i])
		}
	}
	if len(fellows) > 0 {
		return n.callJoin(ctx, fellows)
	}
	if i := slices.IndexFunc(statuses, func(s Status) bool { return s.Group != "" && s.Group != n.storage.group() }); i >= 0 {
		n.foreign.Do(func() {
			n.Logger.Error("a peer belongs to another cluster, or was recovered without this member: to join it, empty this data folder", "peer", urls[i])
		})
	}
	return Status{}, ErrNoLeader()
}
