package dev

import (
	"net"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/cmd/vodplane/internal/inprocess"
	"example.com/vodplane/controller"
	"example.com/vodplane/datasource"
	"example.com/vodplane/gateway"
)

const (
	folderID   = "f1"
	planPeriod = 2 * time.Second
	// A search for a better target runs every reoptimiseEvery periods, and is kept short to spare the processor.
	reoptimiseEvery = 10
	reoptimiseTime  = 200 * time.Millisecond
)

// localCluster is a cluster that gains sources when the user adds a video.
type localCluster struct {
	*inprocess.Cluster
	gatewayURL string

	growing sync.Once
	growErr error
}

func (c *localCluster) stop(cause error) error {
	c.growing.Do(func() {}) // sources that are being added are stopped too, and no more are added
	return c.Stop(cause)
}

func (c *localCluster) start(config Config) (err error) {
	cc := controller.DefaultConfig()
	cc.Listen, cc.Insecure = config.Listen, config.Insecure
	cc.PlanPeriod, cc.ReoptimiseEvery, cc.ReoptimiseTime = planPeriod, reoptimiseEvery, reoptimiseTime
	cc.BeforeUpload = func(size api.Bytes) error { return c.makeRoom(config, size) }
	if config.Media != "" {
		cc.ReoptimiseEvery = 0 // extra copies would only fill the user's disk
	}
	if err := c.StartController(cc, ""); err != nil {
		return err
	}
	gc := gateway.DefaultConfig()
	gc.Endpoint, gc.ShutdownWait = config.endpoint(), 0
	if c.gatewayURL, err = c.StartGateway(gc, c.agents(config)...); err != nil || !config.hadLaterSources() {
		return err
	}
	return c.addLaterSources(config)
}

// endpoint is a free port beside the controller's.
func (c Config) endpoint() gateway.Endpoint {
	host, _, _ := net.SplitHostPort(c.Listen)
	return gateway.Endpoint{Listen: net.JoinHostPort(host, "0"), Insecure: c.Insecure}
}

func (c Config) agent(id string) datasource.Config {
	ac := datasource.DefaultConfig()
	ac.ID, ac.Endpoint = id, c.endpoint()
	return ac
}

func (c Config) folderAgent() datasource.Config {
	folder := c.agent(folderID)
	folder.Kind, folder.Archive.Path, folder.Archive.FollowLinks, folder.Archive.ScanInterval = "folder", c.Media, c.FollowLinks, time.Minute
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
	return Link{title.ID, c.URL + title.PlayPath, c.gatewayURL + title.PlayPath}
}
