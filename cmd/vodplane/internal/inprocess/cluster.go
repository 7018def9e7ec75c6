// Package inprocess runs a controller, its agents and a gateway in one process, as
// vodplane dev and vodplane serve do. The parts are the ordinary daemons, and each has an
// ordinary data folder. Parts that are not set otherwise listen on free ports of loopback.
package inprocess

import (
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller"
	"example.com/vodplane/datasource"
	"example.com/vodplane/gateway"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/wire/endpoint"
	"example.com/vodplane/internal/wire/nearby"
)

// The ids are those that vodplane init gives to the first process of each kind.
const (
	ControllerID = "c1"
	GatewayID    = "g1"
)

// A stage is the parts that stop together. Each stage needs the later ones to finish its requests.
type stage int

const (
	gateways stage = iota
	agents
	controllers
	stages
)

const pollInterval = 20 * time.Millisecond

// Cluster is the daemons of one process. StartController comes first, and Stop last.
type Cluster struct {
	// URL and Client are the controller's, once it has started.
	URL    string
	Client *api.Client
	// Logger drops the warnings of parts that see the others stop.
	Logger *slog.Logger

	dataDir string
	// neighbours let the gateway read from the agents without a socket.
	neighbours nearby.Servers
	ctx        context.Context
	cancel     context.CancelFunc

	mu    sync.Mutex
	stops [stages][]func() error
}

// New returns a cluster that keeps each part's data below dataDir, in a folder named for its id.
func New(ctx context.Context, dataDir string, logger *slog.Logger) *Cluster {
	c := &Cluster{dataDir: dataDir}
	c.ctx, c.cancel = context.WithCancel(ctx)
	c.Logger = slog.New(shutdownFilter{logger.Handler(), c.ctx})
	return c
}

// Context ends with that of New, when a part fails, or at Stop.
func (c *Cluster) Context() context.Context { return c.ctx }

// DataDir returns a part's data folder.
func (c *Cluster) DataDir(id string) string { return filepath.Join(c.dataDir, id) }

// StartController returns once the controller leads under its present address,
// so that no other part is sent to the address of an earlier run.
func (c *Cluster) StartController(config controller.Config, adminToken string) error {
	config.ID, config.DataDir, config.Logger, config.RaftListen = ControllerID, c.DataDir(ControllerID), c.Logger, "127.0.0.1:0"
	config.Endpoint = endpoint.Among(config.Endpoint, &c.neighbours)
	daemon, err := controller.New(config)
	if err != nil {
		return err
	}
	c.URL = daemon.URL()
	c.Client, _ = api.NewClient(api.Config{Servers: []string{c.URL}, Token: adminToken}) // the URL is the controller's own
	c.run(controllers, daemon.Run)
	return c.awaitReady(c.URL)
}

// StartGateway starts some agents, and once they are up the gateway. It returns its URL when
// that is ready. If any config is at fault, the cluster learns of none of the agents.
func (c *Cluster) StartGateway(config gateway.Config, sources ...datasource.Config) (url string, err error) {
	config.ID, config.Controllers, config.Logger = GatewayID, []string{c.URL}, c.Logger
	config.Endpoint = endpoint.Among(config.Endpoint, &c.neighbours)
	daemon, err := gateway.New(config)
	if err != nil {
		return "", err
	}
	if err := c.StartAgents(sources...); err != nil {
		return "", errors.Join(err, release(daemon.Run))
	}
	c.run(gateways, daemon.Run)
	return daemon.URL(), c.awaitReady(daemon.URL())
}

// StartAgents returns once they are up.
func (c *Cluster) StartAgents(sources ...datasource.Config) error {
	var daemons []func(context.Context) error
	var urls []string
	for _, config := range sources {
		config.DataDir, config.Controllers, config.Logger = c.DataDir(config.ID), []string{c.URL}, c.Logger
		config.Endpoint = endpoint.Among(config.Endpoint, &c.neighbours)
		daemon, err := datasource.New(config)
		if err != nil {
			return errors.Join(err, release(daemons...))
		}
		daemons, urls = append(daemons, daemon.Run), append(urls, daemon.URL())
	}
	for _, daemon := range daemons {
		c.run(agents, daemon)
	}
	return c.await(func() error { return c.checkSources(urls) })
}

func (c *Cluster) awaitReady(url string) error {
	return c.await(func() error { return endpoint.CheckNeighbourReady(c.ctx, &c.neighbours, url) })
}

// release frees what daemons hold that will not run.
func release(daemons ...func(context.Context) error) (err error) {
	ended, end := context.WithCancel(context.Background())
	end()
	for _, daemon := range daemons {
		err = errors.Join(err, daemon(ended))
	}
	return err
}

// checkSources succeeds if the agents of this run, and not just their records from an earlier one, are up.
func (c *Cluster) checkSources(urls []string) error {
	up := 0
	for source, err := range c.Client.Sources(c.ctx) {
		if api.HasCode(err, api.CodeUnauthorized) { // the parts have tokens of their own, and come up unseen
			c.Logger.Warn("the first admin token was revoked, so the start cannot be followed, and every command needs another token")
			return nil
		} else if err != nil {
			return err
		}
		// An archive that cannot be read keeps its source down, and its scan says why.
		if (source.State != "down" || source.Fault != "") && slices.Contains(urls, source.URL) {
			up++
		}
	}
	if up < len(urls) {
		return errors.New("an agent is not up yet")
	}
	return nil
}

// await returns once check succeeds, or the cluster ends. It logs why it is taking long.
func (c *Cluster) await(check func() error) error {
	const patience = 30 * time.Second
	for told := time.Now(); ; {
		err := check()
		if err == nil || !clock.Sleep(c.ctx, pollInterval) {
			return c.ctx.Err()
		}
		if time.Since(told) > patience {
			told = time.Now()
			c.Logger.Warn("the cluster is still starting", "reason", err)
		}
	}
}

func (c *Cluster) run(s stage, daemon func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(c.ctx))
	done := make(chan error, 1)
	go func() {
		err := daemon(ctx)
		if done <- err; err != nil {
			c.cancel()
		}
	}()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stops[s] = append(c.stops[s], func() error { cancel(); return <-done })
}

// Stop ends the gateway, the agents and the controller, in that order. No start may be under way.
// It returns their errors, and cause unless a signal or a part's failure had interrupted the caller.
func (c *Cluster) Stop(cause error) error {
	if c.ctx.Err() != nil {
		cause = nil
	}
	c.cancel()
	if c.Client != nil {
		c.Client.Close()
	}
	for _, stops := range c.stops {
		errs := make([]error, len(stops))
		var stopping sync.WaitGroup
		for i, stop := range stops {
			stopping.Go(func() { errs[i] = stop() })
		}
		stopping.Wait()
		cause = errors.Join(cause, errors.Join(errs...))
	}
	return cause
}
