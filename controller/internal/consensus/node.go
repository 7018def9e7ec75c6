// Package consensus runs one controller's Raft node: its storage, its way into
// the cluster, and the commits and confirmed reads that the rest is built on.
package consensus

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/secrets"
)

// Config describes a node.
type Config struct {
	ID      string
	DataDir string
	// Listener takes Raft's traffic, which others send to Address.
	Listener net.Listener
	Address  string
	// URL is this controller's HTTP API, and Peers those of the controllers to join.
	URL     string
	Peers   []string
	Secrets secrets.Node
	// Client calls other controllers.
	Client *http.Client
	Logger *slog.Logger
}

// Node is safe for concurrent use. Before it has joined a cluster, it behaves
// as one that has no leader.
type Node struct {
	Config
	store   *state.Store
	machine *fsm
	storage *storage
	log     *retryingLog
	boot    string
	book    addressBook
	foreign rate.Sometimes // paces the warning about a peer of another cluster

	transport *contactTransport // set before raft
	raft      atomic.Pointer[raft.Raft]
	term      atomic.Pointer[Term]
	synced    atomic.Bool // it has caught up with a leader since it started
	// peersWriteTime is the time.Duration of the slowest other member's writes, while there is no leader.
	peersWriteTime atomic.Int64
	// changing serialises changes of membership, each of which takes several steps.
	changing sync.Mutex
	// restoring keeps other commands from coming between the parts of a backup.
	restoring sync.RWMutex
	// handingOver refuses commands while a successor catches up and stands for election.
	handingOver atomic.Bool
}

// Open locks and opens the node's storage. Run must follow.
func Open(c Config, store *state.Store) (*Node, error) {
	storage, err := openStorage(c.DataDir, c.ID, c.Logger)
	if err != nil {
		return nil, err
	}
	n := &Node{Config: c, store: store, machine: newFSM(store), storage: storage, boot: rand.Text()}
	n.log = &retryingLog{logStore: newLeanLog(storage.log, filepath.Join(c.DataDir, logFile)), logger: c.Logger}
	n.term.Store(newTerm(0, "", "", false))
	n.foreign.Interval = time.Minute
	return n, nil
}

// Run takes part in the cluster until ctx ends, and then hands leadership over.
// Whenever the node leads and has applied every earlier entry it calls lead,
// which must return once its context ends.
func (n *Node) Run(ctx context.Context, lead func(context.Context)) error {
	streams := newStreamLayer(n.Listener, n.Address, n.Secrets, n.log.fault, n.Logger)
	defer n.storage.Close()
	defer streams.Close()
	if err := n.joinOrBootstrap(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	writing, stopWriting := context.WithCancel(ctx)
	defer stopWriting()
	n.log.ctx = writing
	r, err := n.startRaft(streams)
	if err != nil {
		return err
	}
	// Leadership is watched until Raft has stopped, so that requests find the successor.
	watching, stopWatching := context.WithCancel(context.WithoutCancel(ctx))
	var watcher sync.WaitGroup
	watcher.Go(func() { n.watch(watching, r, lead) })

	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return n.keepMembership(running) })
	group.Go(func() error { return n.machine.wait(running) })
	err = group.Wait()

	stopWriting()
	if err == nil && n.log.fault() == nil {
		n.stepDown(r)
		// With a snapshot the next start is quick, and can admit viewers before it has a quorum.
		_ = r.Snapshot().Error()
	}
	stopped := r.Shutdown()
	streams.Close()
	_ = stopped.Error() // always nil
	stopWatching()
	watcher.Wait()
	return err
}

// electionTimeout is also the heartbeat timeout, and is raised only by allowForElection.
// A dead leader is noticed within three of them, and replaced within a moment more.
const electionTimeout = 500 * time.Millisecond

// heartbeatInterval is the longest that Raft's leader leaves between two heartbeats.
const heartbeatInterval = electionTimeout / 5

func raftConfig(id string, logger *slog.Logger) *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID, c.Logger = raft.ServerID(id), newRaftLogger(logger)
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = electionTimeout, electionTimeout, electionTimeout
	c.SnapshotInterval, c.SnapshotThreshold, c.TrailingLogs = 20*time.Second, 4096, 4096
	c.BatchApplyCh, c.ShutdownOnRemove = true, false
	return c
}

func (n *Node) startRaft(streams *streamLayer) (_ *raft.Raft, err error) {
	cache, err := raft.NewLogCache(256, n.log)
	if err != nil {
		return nil, err
	}
	config := raftConfig(n.ID, n.Logger)
	// A nanosecond more leaves room to lower the timeout below.
	config.HeartbeatTimeout++
	config.ElectionTimeout++
	streams.open(n.storage.group())
	n.transport = newTransport(streams, &n.book, n.currentTerm, n.replicating)
	defer func() {
		if cause := recover(); cause != nil { // Raft panics on a gap between its snapshot and its log
			err = fmt.Errorf("%v", cause)
		}
		if err != nil {
			_ = n.transport.Close() // always nil
			err = cmp.Or(n.machine.failure(), errDamaged(n.DataDir, err))
		}
	}()
	r, err := raft.NewRaft(config, n.machine, cache, n.log, n.storage.snapshots, n.transport)
	if err != nil {
		return nil, err
	}
	if servers := r.GetConfiguration().Configuration().Servers; len(servers) == 1 && string(servers[0].ID) == n.ID {
		// A cluster of one has nobody to wait for, and Raft holds an election at once when its timeout is lowered.
		lowered := r.ReloadableConfig()
		lowered.HeartbeatTimeout = electionTimeout
		_ = r.ReloadConfig(lowered) // at worst the election comes a second later
	}
	n.raft.Store(r)
	return r, nil
}

func (n *Node) currentTerm() uint64 {
	if r := n.raft.Load(); r != nil {
		return r.CurrentTerm()
	}
	return 0
}

func (n *Node) replicating(id raft.ServerID, term uint64) bool {
	_, listed := n.server(string(id))
	r := n.raft.Load()
	return listed && r.State() == raft.Leader && r.CurrentTerm() == term
}

func (n *Node) stepDown(r *raft.Raft) {
	if r.State() != raft.Leader || len(n.Members()) < 2 {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	if err := n.TransferLeadership(ctx, ""); err != nil {
		n.Logger.Warn("could not hand leadership over", "error", err)
	}
}

// Ready says why the node should not be sent requests yet, or returns nil. It
// stays ready without a leader, because it can still admit viewers.
func (n *Node) Ready() error {
	switch {
	case n.raft.Load() == nil:
		return errors.New("waiting to join or found the cluster")
	case !n.synced.Load():
		return errors.New("waiting to catch up with a leader")
	}
	return nil
}
