// Package gateway is the daemon that gives viewers one address. It relays each
// stream from an agent, and goes on from another holder when that agent is lost.
// It keeps nothing on disk, so several can stand behind a load balancer.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/gateway/internal/controllers"
	"example.com/vodplane/gateway/internal/httpapi"
	"example.com/vodplane/gateway/internal/permission"
	"example.com/vodplane/gateway/internal/publish"
	"example.com/vodplane/gateway/internal/relay"
	"example.com/vodplane/gateway/internal/upstream"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/player"
	"example.com/vodplane/internal/wire/rpc"
)

// lingerTime is how long a stopping gateway fails /readyz at the least, so that a load balancer can notice.
const lingerTime = time.Second

// Gateway is one relay in front of a cluster.
type Gateway struct {
	endpoint    *endpoint.Endpoint
	agents      *upstream.Directory
	controllers *controllers.Client
	relay       *relay.Relay
	// permissions is nil without an AuthorizeURL.
	permissions *permission.Checker
	server      *httpapi.Server
	linger      time.Duration
	logger      *slog.Logger
}

// New binds the gateway's address. Run must follow, to release it.
func New(c Config) (*Gateway, error) {
	proxies, err := player.ParseProxies(c.TrustedProxies)
	if err = cmp.Or(c.validate(), err); err != nil {
		return nil, err
	}
	mounts, err := publish.ParseMounts(c.Publish, httpapi.IsOwn)
	if err != nil {
		return nil, err
	}
	if c.Controllers, err = rpc.CleanURLs(c.Controllers); err != nil {
		return nil, fmt.Errorf("--controllers: %w", err)
	}
	e, err := endpoint.Open(c.Endpoint)
	if err != nil {
		return nil, err
	}
	if e.Secrets.Secured() && e.Secrets.Name() != secrets.GatewayName {
		return nil, errors.Join(fmt.Errorf("--secrets %s holds the secrets of a controller or an agent: vodplane init --gateways makes a gateway's", c.Secrets), e.Close())
	}
	g := &Gateway{endpoint: e, linger: min(lingerTime, c.ShutdownWait), logger: cmp.Or(c.Logger, slog.Default()).With("gateway", c.ID)}
	e.HTTP2, e.Drain = true, max(c.ShutdownWait-g.linger, time.Millisecond)
	metrics := endpoint.NewRegistry()
	g.agents = upstream.NewDirectory(e.Shortcut(rpc.NewMemberClient(e.Secrets, secrets.AgentName)))
	g.controllers = controllers.New(controllers.Config{
		ID: c.ID, Listed: c.Controllers, Secrets: e.Secrets, Agents: g.agents, Publishes: mounts.Archives(), Authorizes: c.AuthorizeURL != "", Logger: g.logger,
	})
	g.relay = relay.New(relay.Config{
		Agents: g.agents, Controllers: g.controllers, ResumeWait: c.ResumeWait, CacheGuardsMedia: c.CacheGuardsMedia, Metrics: metrics, Logger: g.logger,
	})
	metrics.MustRegister(prometheus.NewGaugeFunc(
		prometheus.GaugeOpts{Name: "vodplane_gateway_controllers", Help: "Controllers that answer this gateway."},
		func() float64 { return float64(g.controllers.Answering()) }))
	routes := httpapi.Config{Controllers: g.controllers, Relay: g.relay, Proxies: proxies, SignedPlay: c.SignedPlay, TicketsPerClient: c.TicketsPerClient, Metrics: metrics}
	if c.AuthorizeURL != "" {
		g.permissions = permission.New(permission.Config{URL: c.AuthorizeURL, Metrics: metrics, Logger: g.logger})
	}
	routes.Mounts, routes.Published = mounts, publish.New(publish.Config{
		Publication: g.controllers.Publication, Agents: g.agents, Send: g.relay.ServePublished, Permissions: g.permissions, Proxies: proxies,
	})
	if c.Advertise != "" {
		routes.Advertise = e.URL
	}
	g.server = httpapi.New(routes)
	return g, nil
}

// URL returns where viewers reach the gateway.
func (g *Gateway) URL() string { return g.endpoint.URL }

// Run serves until ctx ends. Then it fails /readyz, and goes on for as long as
// responses are open, but no longer than ShutdownWait.
func (g *Gateway) Run(ctx context.Context) error {
	g.logger.Info("gateway listening", "url", g.URL())
	if g.permissions != nil {
		defer g.permissions.Close()
	}
	var parts sync.WaitGroup
	defer parts.Wait()
	// A response may still lose its agent while the gateway stops.
	relaying, stopRelaying := context.WithCancel(context.WithoutCancel(ctx))
	defer stopRelaying()
	serving, stopServing := context.WithCancel(relaying)
	parts.Go(func() { g.agents.Run(relaying) })
	parts.Go(func() { g.controllers.Run(relaying, g.relay) })
	parts.Go(func() {
		defer stopServing()
		select {
		case <-ctx.Done():
			g.server.Stop()
			clock.Sleep(relaying, g.linger)
		case <-relaying.Done():
		}
	})
	return g.endpoint.Serve(serving, g.server, g.logger)
}
