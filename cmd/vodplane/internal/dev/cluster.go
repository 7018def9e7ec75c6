package dev

import (
	"context"
	"errors"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller"
	"example.com/vodplane/datasource"
	"example.com/vodplane/gateway"
	"example.com/vodplane/internal/clock"
)

const (
	folderID   = "f1"
	planPeriod = 2 * time.Second
	// A search for a better target runs every reoptimiseEvery periods, and is kept short to spare the processor.
	reoptimiseEvery = 10
	reoptimiseTime  = 200 * time.Millisecond
)

// localCluster is the daemons of one process.
type localCluster struct {
	url        string
	gatewayURL string
	client     *api.Client
	// ctx ends on a signal, or when a daemon fails.
	ctx    context.Context
	cancel context.CancelFunc

	growing sync.Once
	growErr error

	mu    sync.Mutex
	stops []func() error
}

func newCluster(ctx context.Context) *localCluster {
	c := &localCluster{}
	c.ctx, c.cancel = context.WithCancel(ctx)
	return c
}

// run starts a daemon, which stop will end before those that were started earlier.
func (c *localCluster) run(daemon func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(c.ctx))
	c.mu.Lock()
	defer c.mu.Unlock()
	done := make(chan error, 1)
	go func() {
		err := daemon(ctx)
		if done <- err; err != nil {
			c.cancel()
		}
	}()
	c.stops = append(c.stops, func() error { cancel(); return <-done })
}

// stop ends the agents and the gateway together, and then the controller.
func (c *localCluster) stop() error {
	c.cancel()
	c.growing.Do(func() {}) // sources that are being added are stopped too, and no more are added
	if len(c.stops) == 0 {
		return nil
	}
	c.client.Close()
	errs := make([]error, len(c.stops))
	var agents sync.WaitGroup
	for i, stop := range c.stops[1:] {
		agents.Go(func() { errs[i+1] = stop() })
	}
	agents.Wait()
	errs[0] = c.stops[0]()
	return errors.Join(errs...)
}

func (c *localCluster) start(config Config) error {
	cc := controller.DefaultConfig()
	cc.ID, cc.DataDir, cc.Logger = "c1", filepath.Join(config.DataDir, "c1"), config.Logger
	cc.Listen, cc.RaftListen, cc.Insecure = config.Listen, "127.0.0.1:0", config.Insecure
	cc.PlanPeriod, cc.ReoptimiseEvery, cc.ReoptimiseTime = planPeriod, reoptimiseEvery, reoptimiseTime
	cc.BeforeUpload = func(size api.Bytes) error { return c.makeRoom(config, size) }
	if config.Media != "" {
		cc.ReoptimiseEvery = 0 // extra copies would only fill the user's disk
	}
	leader, err := controller.New(cc)
	if err != nil {
		return err
	}
	c.url = leader.URL()
	c.client, _ = api.NewClient(api.Config{Servers: []string{c.url}}) // the URL is the controller's own
	c.run(leader.Run)

	if err := c.startGateway(config); err != nil {
		return err
	}
	if err := c.startAgents(c.agents(config)...); err != nil || !config.hadLaterSources() {
		return err
	}
	return c.addLaterSources(config)
}

// startAgents returns once they are up.
func (c *localCluster) startAgents(agents ...datasource.Config) error {
	var urls []string
	for _, ac := range agents {
		agent, err := datasource.New(ac)
		if err != nil {
			return err
		}
		c.run(agent.Run)
		urls = append(urls, agent.URL())
	}
	return c.awaitSources(urls)
}

func (c *localCluster) startGateway(config Config) error {
	host, _, _ := net.SplitHostPort(config.Listen)
	gc := gateway.DefaultConfig()
	gc.ID, gc.Controllers, gc.Logger = "g1", []string{c.url}, config.Logger
	gc.Listen, gc.Insecure, gc.ShutdownWait = net.JoinHostPort(host, "0"), config.Insecure, 0
	g, err := gateway.New(gc)
	if err == nil {
		c.gatewayURL = g.URL()
		c.run(g.Run)
	}
	return err
}

func (c *localCluster) agent(config Config, id string) datasource.Config {
	host, _, _ := net.SplitHostPort(config.Listen)
	ac := datasource.DefaultConfig()
	ac.ID, ac.Controllers, ac.Logger = id, []string{c.url}, config.Logger
	ac.DataDir, ac.Listen, ac.Insecure = filepath.Join(config.DataDir, id), net.JoinHostPort(host, "0"), config.Insecure
	return ac
}

func (c *localCluster) folderAgent(config Config) datasource.Config {
	folder := c.agent(config, folderID)
	folder.Kind, folder.Archive.Path, folder.Archive.FollowLinks, folder.Archive.ScanInterval = "folder", config.Media, config.FollowLinks, time.Minute
	return folder
}

// agents returns the first disks and the first tape library.
func (c *localCluster) agents(config Config) (agents []datasource.Config) {
	for i := range firstDisks {
		agents = append(agents, c.disk(config, i))
	}
	return append(agents, c.tape(config, firstTape))
}

func (c *localCluster) link(title api.Title) Link {
	return Link{title.ID, c.url + title.PlayPath, c.gatewayURL + title.PlayPath}
}

// awaitSources waits until the agents of this run, and not just their records from an earlier one, are up.
func (c *localCluster) awaitSources(urls []string) error {
	for {
		up := 0
		for source, err := range c.client.Sources(c.ctx) {
			// A folder that has become empty keeps its source down, and its scan says why.
			if err == nil && (source.State != "down" || source.Fault != "") && slices.Contains(urls, source.URL) {
				up++
			}
		}
		if up == len(urls) || !clock.Sleep(c.ctx, 20*time.Millisecond) {
			return c.ctx.Err()
		}
	}
}
