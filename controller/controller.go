// Package controller is the daemon that decides: it agrees with its peers on
// what is stored where, sends each viewer to the least busy copy, and moves
// copies to where they will be needed.
package controller

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/vodplane/controller/internal/access"
	"example.com/vodplane/controller/internal/activity"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/adoption"
	"example.com/vodplane/controller/internal/agentclient"
	"example.com/vodplane/controller/internal/consensus"
	"example.com/vodplane/controller/internal/httpapi"
	"example.com/vodplane/controller/internal/liveness"
	"example.com/vodplane/controller/internal/orders"
	"example.com/vodplane/controller/internal/planning"
	"example.com/vodplane/controller/internal/playback"
	"example.com/vodplane/controller/internal/reconciler"
	"example.com/vodplane/controller/internal/renditions"
	"example.com/vodplane/controller/internal/report"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/rpc"
)

// Controller is one member of a cluster.
type Controller struct {
	endpoint *endpoint.Endpoint
	node     *consensus.Node
	server   *httpapi.Server
	// duties run on the leader, each until its context ends.
	duties  []func(context.Context)
	clients []*http.Client
	logger  *slog.Logger
}

// New binds the controller's addresses and opens its data folder. Run must follow, to release them.
func New(c Config) (*Controller, error) {
	proxies, err := player.ParseProxies(c.TrustedProxies)
	if err = cmp.Or(c.validate(), err); err != nil {
		return nil, err
	}
	if c.Peers, err = rpc.CleanURLs(c.Peers); err != nil {
		return nil, fmt.Errorf("--peers: %w", err)
	}
	logger := cmp.Or(c.Logger, slog.Default()).With("controller", c.ID)
	viewers, conditions := new(viewership.Tally), new(liveness.Conditions)
	var store *state.Store // which tells the ledger of its changes
	ledger := admission.NewLedger(admission.Config{
		Scheme: c.Selection, Memory: c.StreamMemory, CPU: c.StreamCPU, TicketsPerClient: c.TicketsPerClient, RecallsPerClient: c.RecallsPerClient, RepairAfter: c.RepairAfter,
		Viewers: viewers, Library: conditions.Library, Floor: func() units.BitRate { return store.Live().QualityFloor },
		PartialCopies: func() bool { return store.Live().Level() >= feature.Level3 },
	}, rand.New(rand.NewChaCha8([32]byte(secrets.NewKey()))))
	recentMoves := activity.NewMoves(ledger)
	store = state.NewStore(recentMoves)

	e, err := endpoint.Open(c.Endpoint)
	if err != nil {
		return nil, err
	}
	node, err := openNode(c, e, store, logger)
	if err != nil {
		return nil, errors.Join(err, e.Close())
	}
	metrics := endpoint.NewRegistry()
	agents := rpc.NewMemberClient(e.Secrets, secrets.AgentName)
	plans := planning.NewLoop(planning.LoopConfig{
		Config: planning.Config{
			Period: c.PlanPeriod, RepairAfter: c.RepairAfter, Need: ledger.Need, Partial: conditions.Partial, Utilisation: ledger.Utilisation,
			ReoptimiseEvery: time.Duration(c.ReoptimiseEvery) * c.PlanPeriod, MoveBudget: c.MoveBudget,
		},
		ReoptimiseTime: c.ReoptimiseTime, OnDemandWait: c.OnDemandWait, Store: store, Ledger: ledger, Viewers: viewers, Committer: node, Logger: logger,
	})
	moves := reconciler.New(reconciler.Config{Store: store, Ledger: ledger, Viewers: viewers, Committer: node, RepairAfter: c.RepairAfter, Worth: plans.Worth, ViewerWorth: plans.ViewerWorth, PlanPeriod: c.PlanPeriod, Logger: logger})
	detector := &liveness.Detector{Store: store, Ledger: ledger, Conditions: conditions, Viewers: viewers, Node: node, Logger: logger}
	agentClient := &agentclient.Client{Store: store, Ledger: ledger, HTTP: agents}
	keeper := &renditions.Keeper{Store: store, Committer: node, Ask: agentClient.Renditions, Floor: c.QualityFloor, Logger: logger}
	admissions := activity.NewAdmissions(func() *float64 { return plans.Status().Blocking })
	reporter := &report.Reporter{Store: store, Ledger: ledger, Conditions: conditions, Reconciler: moves, Node: node, Planning: plans, Admissions: admissions, RecentMoves: recentMoves, QualityFloor: c.QualityFloor, SignedPlay: c.SignedPlay}
	metrics.MustRegister(reporter.Collector())
	server := httpapi.New(httpapi.Config{
		Store: store, Node: node, Ledger: ledger, Reconciler: moves, Planning: plans, Reporter: reporter, Metrics: metrics, Logger: logger, BeforeUpload: c.BeforeUpload,
		Admissions: admissions, Moves: recentMoves, Detector: detector, Agents: agentClient, Renditions: keeper, Adoption: &adoption.Service{Store: store, Committer: node},
		Orders: &orders.Server{Store: store, Interest: plans.Interest, Load: ledger.Utilisation, Keepers: ledger.Keepers, Confirm: agentClient.Confirm, Committer: node, Logger: logger},
		Playback: playback.New(playback.Config{
			Store: store, Ledger: ledger, Viewers: viewers, Node: node, Recalls: moves.Recalls, Reclaim: moves.Reclaim, KeepForMedia: moves.MediaViewers.Note, CopyOnDemand: plans.CopyOnDemand,
			History: admissions, Agents: agentClient, RecordHeartbeat: detector.RecordHeartbeat, Metrics: metrics, DataDir: c.DataDir, Logger: logger,
		}),
		Guard: &access.Guard{Store: store, Secrets: e.Secrets, AnyHost: c.Insecure, SignedPlay: c.SignedPlay, Proxies: proxies},
	})
	return &Controller{
		endpoint: e, node: node, server: server, logger: logger,
		duties: []func(context.Context){moves.Run, detector.Run, plans.Run, admissions.Run, reporter.Run, keeper.Run}, clients: []*http.Client{agents, node.Client},
	}, nil
}

func openNode(c Config, e *endpoint.Endpoint, store *state.Store, logger *slog.Logger) (*consensus.Node, error) {
	if e.Secrets.Secured() && e.Secrets.LinkKey == "" {
		return nil, fmt.Errorf("--secrets %s holds an agent's secrets or a gateway's, not a controller's", c.Secrets)
	}
	listener, address, err := e.Bind("--raft-listen", c.RaftListen)
	if err != nil {
		return nil, err
	}
	node, err := consensus.Open(consensus.Config{
		ID: c.ID, DataDir: c.DataDir, Listener: listener, Address: cmp.Or(c.RaftAdvertise, address), URL: e.URL, Peers: c.Peers,
		Secrets: e.Secrets, Client: rpc.NewMemberClient(e.Secrets, secrets.ControllerName), Logger: logger,
	}, store)
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return node, nil
}

// URL returns where others reach the controller.
func (c *Controller) URL() string { return c.endpoint.URL }

// Run serves until ctx ends. Then it hands leadership over, and lets open requests finish.
func (c *Controller) Run(ctx context.Context) error {
	c.logger.Info("controller listening", "url", c.URL(), "raft", c.node.Address)
	group, ctx := errgroup.WithContext(ctx)
	// Viewers are served until the node has stepped down.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	group.Go(func() error { return c.endpoint.Serve(serving, c.server, c.logger) })
	group.Go(func() error { return c.server.Playback.Run(ctx) })
	group.Go(func() error {
		defer stopServing()
		defer c.server.Stop()
		return c.node.Run(ctx, c.lead)
	})
	err := group.Wait()
	for _, client := range c.clients {
		client.CloseIdleConnections()
	}
	return err
}

func (c *Controller) lead(ctx context.Context) {
	defer c.server.Playback.BeginLeading()()
	var duties sync.WaitGroup
	for _, duty := range c.duties {
		duties.Go(func() { duty(ctx) })
	}
	duties.Wait()
}
