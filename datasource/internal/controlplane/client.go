// Package controlplane is an agent's side of the protocol. It registers and audits,
// polls for orders, delivers outcomes and sends heartbeats, whichever
// controller leads. Every kind of agent shares it.
package controlplane

import (
	"context"
	"crypto/rand"
	"errors"
	"iter"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/members"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// Source is the storage behind a Client. Load is called concurrently with the
// other two, and none may block for long.
type Source interface {
	// Audit returns every difference between what the source holds and what it should.
	Audit(holdings iter.Seq[protocol.Holding]) []protocol.Outcome
	// Follow replaces the orders being carried out.
	Follow(orders []protocol.Order)
	// Load returns the load, with what has happened since an earlier call's cursor.
	Load(since uint64) (load protocol.Load, cursor uint64)
}

// Measured is a Source that knows its own storage, which may change between audits.
type Measured interface {
	Storage() units.Bytes
}

// Config describes an agent to its Client.
type Config struct {
	DataDir     string
	Controllers []string
	Secrets     secrets.Node
	// Registration needs only Source of its identity.
	Registration protocol.Registration
	Logger       *slog.Logger
}

// Client is safe for concurrent use.
type Client struct {
	Config
	client         *http.Client
	pool           *rpc.Pool
	folderIdentity folderIdentity
	isNew          bool // the identity file has yet to be written
	outbox         outbox
	audits         audits
	home           homeNews
	fault          atomic.Pointer[error]

	identity      atomic.Pointer[protocol.Identity]
	keyring       atomic.Pointer[ticket.Keyring]
	audited       atomic.Bool
	level         atomic.Int64 // the cluster's, as of the last audit
	controllerSet *members.Set

	mu         sync.Mutex
	cancelCall context.CancelFunc       // of the session's call in progress
	calling    string                   // the controller that it has gone to
	sequence   uint64                   // of the last heartbeat
	loops      map[string]heartbeatLoop // by URL
}

// Open checks the data folder's identity. It writes nothing: see Join.
func Open(c Config) (*Client, error) {
	m, isNew, err := readFolderIdentity(c.DataDir, c.Registration.Source, c.Registration.Kind())
	if err != nil {
		return nil, err
	}
	c.Registration.Level = feature.Supported
	cp := &Client{Config: c, folderIdentity: m, isNew: isNew, client: rpc.NewMemberClient(c.Secrets, secrets.ControllerName)}
	cp.controllerSet, cp.loops = openControllerSet(c.DataDir, c.Controllers), map[string]heartbeatLoop{}
	cp.pool = rpc.NewPool(cp.client, c.Secrets.Token, cp.controllerSet.URLs()...)
	cp.outbox.wake = make(chan struct{}, 1)
	cp.identity.Store(&protocol.Identity{Cluster: m.Cluster, Source: m.Source, Disk: m.Disk, Boot: rand.Text()})
	cp.keyring.Store(ticket.NewKeyring(nil))
	return cp, nil
}

// Run keeps the source in the cluster until ctx ends, and then says goodbye.
// It fails if the cluster refuses the agent at the start, and returns nil if
// the operator removes the source.
func (cp *Client) Run(ctx context.Context, source Source) error {
	defer cp.client.CloseIdleConnections()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return cp.keepSession(ctx, source) })
	group.Go(func() error { cp.deliver(ctx); return nil })
	group.Go(func() error { cp.runHeartbeats(ctx, source); return nil })
	err := group.Wait()
	if problem.Is(err, problem.Gone) {
		cp.Logger.Info(err.Error())
		return nil
	}
	return err
}

// Identity returns who the agent is. Its Cluster is empty until it first registers.
func (cp *Client) Identity() protocol.Identity { return *cp.identity.Load() }

// Ready says why the source is not yet part of the cluster, or returns nil.
func (cp *Client) Ready() error {
	if fault := cp.Fault(); fault != nil {
		return fault
	}
	if !cp.audited.Load() {
		return errors.New("waiting to register with a controller")
	}
	return nil
}

// Level returns the cluster's feature level, as of the last audit.
func (cp *Client) Level() feature.Level { return feature.Level(cp.level.Load()).OrFirst() }

// Controller returns the URL of a controller that is likely to be up.
func (cp *Client) Controller() string { return cp.controllerSet.ForViewers() }

func post(path string) rpc.Call { return rpc.Call{Method: http.MethodPost, Path: path, Once: true} }

// retryTime is the pause after a failed call to the leader.
const retryTime = 100 * time.Millisecond
