package testcluster

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
)

// Cluster is processes that end with the test.
type Cluster struct {
	Controllers, Agents []*Process
	// Client knows the controllers that New started.
	Client *api.Client

	t       testing.TB
	binary  *Binary
	dir     string
	network *network // nil unless the processes can be cut apart
}

// New starts controllers c1, c2 and so on with the same extra flags, and waits until all are ready.
func New(t testing.TB, binary *Binary, controllers int, flags ...string) *Cluster {
	t.Helper()
	return Empty(t, binary).start(controllers, flags)
}

func (c *Cluster) start(controllers int, flags []string) *Cluster {
	c.t.Helper()
	for i := range controllers {
		c.Controllers = append(c.Controllers, c.NewController(fmt.Sprintf("c%d", i+1), flags...))
	}
	for _, p := range c.Controllers {
		if controllers > 1 {
			p.Args = append(p.Args, "--peers", c.Servers())
		}
		p.Start()
	}
	c.Client = c.ClientOf(c.Controllers...)
	AwaitReady(c.t, c.Controllers...)
	return c
}

// Empty returns a cluster with no processes.
func Empty(t testing.TB, binary *Binary) *Cluster {
	return &Cluster{t: t, binary: binary, dir: t.TempDir()}
}

// NewProcess returns a process that is not started.
func (c *Cluster) NewProcess(id, url string, args ...string) *Process {
	dir, err := os.MkdirTemp(c.dir, id+"-")
	if err != nil {
		c.t.Fatal(err)
	}
	p := &Process{ID: id, URL: url, DataDir: filepath.Join(dir, "data"), Args: args, Binary: c.binary, t: c.t, logPath: filepath.Join(dir, "log")}
	c.t.Cleanup(p.finish)
	return p
}

func (c *Cluster) newMember(command, id string, flags []string) *Process {
	address := FreeAddress(c.t)
	p := c.NewProcess(id, "http://"+address)
	p.Args = append([]string{command, "--id", id, "--data-dir", p.DataDir, "--listen", address}, flags...)
	if c.network != nil {
		p.URL, p.separable = "http://"+c.network.front(p, address), true
		p.Args = append(p.Args, "--advertise", p.URL)
	}
	return p
}

// NewController returns a controller that is neither started nor listed in Controllers.
func (c *Cluster) NewController(id string, flags ...string) *Process {
	address := FreeAddress(c.t)
	p := c.newMember("controller", id, append([]string{"--raft-listen", address}, flags...))
	if c.network != nil {
		p.Args = append(p.Args, "--raft-advertise", c.network.front(p, address))
	}
	return p
}

// NewAgent returns an agent of the cluster's controllers that is neither started nor listed in Agents.
func (c *Cluster) NewAgent(id string, flags ...string) *Process {
	return c.newMember("agent", id, append([]string{"--controllers", c.Servers()}, flags...))
}

// AddAgent starts an agent, and waits until its source is up.
func (c *Cluster) AddAgent(id string, flags ...string) *Process {
	c.t.Helper()
	p := c.NewAgent(id, flags...)
	c.Agents = append(c.Agents, p)
	p.Start()
	AwaitReady(c.t, p)
	return p
}

// AddDisks adds disk agents d1, d2 and so on, with a gigabyte each unless the flags say otherwise.
func (c *Cluster) AddDisks(n int, flags ...string) {
	c.t.Helper()
	for range n {
		c.AddAgent(fmt.Sprintf("d%d", len(c.Agents)+1), append([]string{"--storage", "1GB"}, flags...)...)
	}
}

// Process returns the controller or agent with an id.
func (c *Cluster) Process(id string) *Process {
	c.t.Helper()
	for _, p := range slices.Concat(c.Controllers, c.Agents) {
		if p.ID == id {
			return p
		}
	}
	c.t.Fatalf("there is no process %q", id)
	return nil
}

func urls(processes []*Process) (urls []string) {
	for _, p := range processes {
		urls = append(urls, p.URL)
	}
	return urls
}

// Servers returns the controllers' URLs as a flag takes them.
func (c *Cluster) Servers() string { return strings.Join(urls(c.Controllers), ",") }

// URL returns the first controller's.
func (c *Cluster) URL() string { return c.Controllers[0].URL }

// ClientOf returns a client that knows only some controllers.
func (c *Cluster) ClientOf(controllers ...*Process) *api.Client {
	c.t.Helper()
	client, err := api.NewClient(api.Config{Servers: urls(controllers)})
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(client.Close)
	return client
}

// Leader waits for a controller that leads with a quorum, and returns it.
func (c *Cluster) Leader() *Process {
	c.t.Helper()
	var cluster api.Cluster
	testenv.Eventually(c.t, func() (err error) {
		cluster, err = c.Client.UpdateCluster(c.t.Context(), api.ClusterUpdate{})
		return err
	})
	return c.Process(cluster.Self)
}

// Try runs a client command against the cluster.
func (c *Cluster) Try(args ...string) (stdout, stderr string, err error) {
	c.t.Helper()
	return c.binary.Run(c.t, append(args, "--server", c.Servers())...)
}

// Run runs a client command that must succeed, and returns its result.
func (c *Cluster) Run(args ...string) string {
	c.t.Helper()
	stdout, stderr, err := c.Try(args...)
	if err != nil {
		c.t.Fatalf("vodplane %s: %v: %s", strings.Join(args, " "), err, stderr)
	}
	return stdout
}

// Refuse runs a client command that must fail with a message that names the cause.
func (c *Cluster) Refuse(cause string, args ...string) {
	c.t.Helper()
	if _, stderr, err := c.Try(args...); err == nil || !strings.Contains(stderr, cause) {
		c.t.Errorf("vodplane %s: %v: %q; want a failure that names %q", strings.Join(args, " "), err, stderr, cause)
	}
}

// TryAdd adds data as a single file. Unless title says otherwise it runs for ten seconds.
func (c *Cluster) TryAdd(title api.NewTitle, data []byte) (api.Added, error) {
	title.Entry = cmp.Or(title.Entry, "video.mp4")
	title.DurationSeconds = cmp.Or(title.DurationSeconds, 10)
	title.BitRate = cmp.Or(title.BitRate, api.BitRate(float64(8*len(data))/title.DurationSeconds)+1)
	return c.Client.AddTitle(c.t.Context(), title, api.Content{FS: fstest.MapFS{title.Entry: {Data: data}}, Files: []string{title.Entry}})
}

// Add adds a title of testenv.Content(title.ID, size), and returns those bytes.
func (c *Cluster) Add(title api.NewTitle, size int) []byte {
	c.t.Helper()
	data := testenv.Content(title.ID, size)
	if _, err := c.TryAdd(title, data); err != nil {
		c.t.Fatalf("add %s: %v", title.ID, err)
	}
	return data
}

// Holders returns, in order, the sources whose replica of a title is whole and has a class.
func (c *Cluster) Holders(title, class string) (sources []string) {
	placement, _ := c.Client.Placement(c.t.Context(), title) // without an answer there are none
	for _, replica := range placement.Replicas {
		if replica.Class == class && !replica.Corrupt {
			sources = append(sources, replica.Source)
		}
	}
	slices.Sort(sources)
	return sources
}

// AwaitSource waits until a source is as the test wants it.
func (c *Cluster) AwaitSource(id string, ok func(api.Source) bool) {
	c.t.Helper()
	testenv.Eventually(c.t, func() error {
		source, err := c.Client.Source(c.t.Context(), id)
		if err == nil && !ok(source) {
			err = fmt.Errorf("source is %+v", source)
		}
		return err
	})
}

// AwaitState waits until a source is in a state.
func (c *Cluster) AwaitState(id, state string) {
	c.t.Helper()
	c.AwaitSource(id, func(s api.Source) bool { return s.State == state })
}

// AwaitFinding waits until the cluster's status has a finding with some text.
func (c *Cluster) AwaitFinding(text string) {
	c.t.Helper()
	testenv.Eventually(c.t, func() error {
		status, err := c.Client.Status(c.t.Context())
		if !slices.ContainsFunc(status.Attention, func(f api.Finding) bool { return strings.Contains(f.Message, text) }) {
			return errors.Join(err, fmt.Errorf("no finding has %q: %v", text, status.Attention))
		}
		return nil
	})
}
