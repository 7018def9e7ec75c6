// Package datasource is the agents, which hold the bytes and do as the
// controllers order, and the probing of a user's media before it is added.
package datasource

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/errgroup"

	"example.com/vodplane/datasource/internal/controlplane"
	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// source is the storage of one kind of agent.
type source interface {
	controlplane.Source
	controlplane.Purger
	Mount(*http.ServeMux)
	// Run does the source's own work. Its context ends after the last request and the last order.
	Run(context.Context) error
}

// Agent is one source of a cluster.
type Agent struct {
	endpoint     *endpoint.Endpoint
	controlPlane *controlplane.Client
	transfer     *transfer.Client
	metrics      *prometheus.Registry
	config       Config
	driver       driver
	// source is nil, and routes lacks its own, until the cluster has accepted a new agent.
	source source
	routes atomic.Pointer[http.ServeMux]
	logger *slog.Logger
}

// New binds the agent's address and opens its data folder. Run must follow, to release them.
// A folder that is not yet an agent's is neither made nor written until the cluster has accepted the agent.
// One that is another cluster's is not opened, if a controller says so within a second.
func New(c Config) (_ *Agent, err error) {
	driver, err := c.validate()
	if err != nil {
		return nil, err
	}
	if c.Controllers, err = rpc.CleanURLs(c.Controllers); err != nil {
		return nil, fmt.Errorf("--controllers: %w", err)
	}
	a := &Agent{config: c, driver: driver, metrics: endpoint.NewRegistry(), logger: cmp.Or(c.Logger, slog.Default()).With("source", c.ID)}
	if a.endpoint, err = endpoint.Open(c.Endpoint); err != nil {
		return nil, err
	}
	// A player that plays directly gives up within seconds on an agent that refuses it.
	a.endpoint.Drain = endpoint.ShutdownTime
	if err := a.open(c); err != nil {
		return nil, errors.Join(err, a.endpoint.Close())
	}
	return a, nil
}

func (a *Agent) open(c Config) (err error) {
	registration := protocol.Registration{URL: a.URL(), Zone: c.Zone, Host: strings.TrimSpace(c.Host), NewDisk: c.NewDisk, KindTag: a.driver.kind.Tag()}
	if a.driver.register != nil {
		a.driver.register(c, &registration)
	}
	registration.Source = c.ID
	a.controlPlane, err = controlplane.Open(controlplane.Config{
		DataDir: c.DataDir, Controllers: c.Controllers, Secrets: a.endpoint.Secrets, Registration: registration, Logger: a.logger,
	})
	if err != nil {
		return err
	}
	a.transfer = &transfer.Client{HTTP: rpc.NewMemberClient(a.endpoint.Secrets, secrets.AgentName), Sign: a.controlPlane.Sign}
	if !a.controlPlane.IsNew() {
		if err := a.controlPlane.CheckCluster(context.Background()); err != nil {
			return err
		}
		return a.openSource(c)
	}
	a.mountRoutes()
	if a.driver.preflight == nil {
		return nil
	}
	return a.driver.preflight(c)
}

func (a *Agent) openSource(c Config) (err error) {
	if a.source, err = a.driver.open(a, c); err == nil {
		a.mountRoutes()
	}
	return err
}

// URL returns where viewers and other agents reach the agent.
func (a *Agent) URL() string { return a.endpoint.URL }

// lingerTime is how long a stopping agent still takes the viewers who were sent to it before its goodbye.
const lingerTime = time.Second

// Run serves until ctx ends, or until the operator removes the source. It tells
// the controllers that it is stopping, and gives open requests a few seconds, in
// which it still takes new ones.
func (a *Agent) Run(ctx context.Context) error {
	a.logger.Info("agent listening", "url", a.URL())
	defer a.transfer.HTTP.CloseIdleConnections()
	// Each part stops after the one before it: the control plane client, the server, the storage.
	serving, stopServing := context.WithCancel(context.WithoutCancel(ctx))
	storing, stopStoring := context.WithCancel(context.WithoutCancel(ctx))
	parts, ctx := errgroup.WithContext(ctx)
	var stored errgroup.Group
	parts.Go(func() error {
		return a.endpoint.Serve(serving, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { a.routes.Load().ServeHTTP(w, r) }), a.logger)
	})
	parts.Go(func() error {
		defer stopServing()
		if err := a.join(ctx); err != nil && errors.Is(err, ctx.Err()) {
			return nil
		} else if err != nil {
			return err
		}
		stored.Go(func() error { return a.source.Run(storing) })
		err := a.controlPlane.Run(ctx, a.source)
		if err == nil && a.controlPlane.Ready() == nil {
			time.Sleep(lingerTime)
		}
		return err
	})
	err := parts.Wait()
	stopStoring()
	return errors.Join(err, stored.Wait())
}

// join opens a new agent's source, once the cluster has accepted it.
func (a *Agent) join(ctx context.Context) error {
	if a.source != nil {
		return nil
	}
	if err := a.controlPlane.Join(ctx); err != nil {
		return err
	}
	return a.openSource(a.config)
}

func (a *Agent) mountRoutes() {
	mux := http.NewServeMux()
	if a.source != nil {
		a.source.Mount(mux)
		a.controlPlane.MountUnknownReplicas(mux, a.source)
	}
	mux.Handle("GET /metrics", promhttp.HandlerFor(a.metrics, promhttp.HandlerOpts{}))
	mux.Handle("GET /healthz", endpoint.Alive())
	mux.Handle("GET /readyz", endpoint.Probe(a.controlPlane.Ready))
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		endpoint.AllowAnyOrigin(w.Header())
		problem.Write(w, problem.New(problem.NotFound, "this is an agent: ask a controller for /play/TITLE"))
	})
	a.routes.Store(mux)
}
