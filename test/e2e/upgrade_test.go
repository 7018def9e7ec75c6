package e2e

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// awaitLevel waits until every controller says that the cluster is at a feature level. The first release says none.
func awaitLevel(t *testing.T, c *testcluster.Cluster, level int) {
	t.Helper()
	for _, p := range c.Controllers {
		client := c.ClientOf(p)
		testenv.Eventually(t, func() error {
			cluster, err := client.Cluster(t.Context())
			if err == nil && max(1, cluster.FeatureLevel) != level {
				err = fmt.Errorf("%s is at level %d, want %d", p.ID, cluster.FeatureLevel, level)
			}
			return err
		})
	}
}

func lead(t *testing.T, c *testcluster.Cluster, p *process) {
	t.Helper()
	testenv.Eventually(t, func() error { return c.Client.TransferLeadership(t.Context(), api.LeaderTransfer{To: p.ID}) })
}

// ingests adds titles without a break, and remembers those that were acknowledged.
type ingests struct {
	mu    sync.Mutex
	added []string
}

const ingestSize = 20_000

func (in *ingests) list() []string {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.added)
}

// start tries each title until it is in, as a user would when an agent stops under an upload.
func (in *ingests) start(t *testing.T, c *testcluster.Cluster) (stop func()) {
	return repeat(t, 300*time.Millisecond, func() {
		id := fmt.Sprint("title", len(in.list()))
		if _, err := c.TryAdd(api.NewTitle{ID: id}, testenv.Content(id, ingestSize)); err != nil {
			t.Logf("add %s: %v", id, err)
			return
		}
		in.mu.Lock()
		defer in.mu.Unlock()
		in.added = append(in.added, id)
	})
}

func (in *ingests) awaitMore(t *testing.T) {
	t.Helper()
	goal := len(in.list()) + 2
	testenv.Eventually(t, func() error {
		if len(in.list()) < goal {
			return errors.New("the ingests have stopped")
		}
		return nil
	})
}

func TestAClusterIsUpgradedFromEachReleaseOneProcessAtATime(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	for _, from := range []*testcluster.Binary{release, release2} {
		t.Run(from.String(), func(t *testing.T) { upgradeFrom(t, from) })
	}
}

func upgradeFrom(t *testing.T, from *testcluster.Binary) {
	t.Parallel()
	c, before, after := testcluster.New(t, from, 3, "--plan-period", "1s", "--reoptimise-every", "0"), levelOf(from), levelOf(binary)
	c.AddDisks(3, briefStreams()...)
	tape := addTape(c, "2000")
	c1, c2, c3 := c.Controllers[0], c.Controllers[1], c.Controllers[2]
	viewers := newCrowd(t, "clip", c.Add(api.NewTitle{ID: "clip", MinCopies: 5}, 10_000), c.Controllers...)
	c.Run("title", "pin", "clip", "d1", "d2", "d3")
	awaitHolders(t, c, "clip", "d1", "d2", "d3", tape.ID)
	var titles ingests
	stopIngests := titles.start(t, c)
	agents, level2Works := []*process{tape, c.Process("d2"), c.Process("d3")}, func() {}
	if before >= 2 {
		var more []*process
		more, level2Works = useLevel2(t, c)
		agents = append(agents, more...)
	}

	works := func(level int) {
		t.Helper()
		viewers.await(3)
		titles.awaitMore(t)
		level2Works()
		awaitSameState(t, c, c.Controllers...)
		awaitLevel(t, c, level)
	}
	upgrade := func(p *process, flags ...string) {
		t.Helper()
		if slices.Contains(c.Controllers, p) { // as a load balancer would
			viewers.avoid(p)
			defer viewers.use(p)
		}
		p.RestartAs(binary, flags...)
	}

	upgrade(c.Process("d1"), "--host", "Elsewhere") // a new agent under old controllers
	works(before)
	upgrade(c1)
	for _, leader := range []*process{c2, c1} { // old leads new, and new leads old
		lead(t, c, leader)
		works(before)
	}
	c.AwaitFinding("2 controllers are not yet upgraded, or not running (c2, c3)")
	upgrade(c2)
	for _, leader := range []*process{c3, c2} {
		lead(t, c, leader)
		works(before)
	}
	upgrade(c3)
	awaitLevel(t, c, after)
	works(after) // old agents under new controllers
	c.AwaitSource("d1", func(s api.Source) bool { return s.Host == "elsewhere" })
	c.AwaitSource("d2", func(s api.Source) bool { return s.Host == "localhost" })
	c.AwaitFinding("t1 is a virtual tape library") // though an agent of the first release does not say so
	for _, p := range agents {
		upgrade(p)
		works(after)
	}

	stopIngests()
	awaitOnTape(t, c, titles.list()...)
	for _, id := range titles.list() {
		awaitPlay(t, c.URL()+"/play/"+id+"?wait=30s", testenv.Content(id, ingestSize))
	}
	c.Run("title", "list") // the released client still works
	refuseToStart(t, c.NewController("c4", "--peers", c.Servers()), fmt.Sprintf("supports feature level %d, but the cluster is at level %d", before, after))
}

// useLevel2 adds a folder and a gateway. works replaces a title, at times adopts another, and plays both through the gateway.
func useLevel2(t *testing.T, c *testcluster.Cluster) (added []*process, works func()) {
	dir, round, adopted := t.TempDir(), 0, ""
	folder, gateway := c.AddAgent("folder", "--kind", "folder", "--path", dir), c.AddGateway("g1")
	return []*process{folder, gateway}, func() {
		t.Helper()
		round++
		id := fmt.Sprint("round", round)
		recut := testenv.Content(id, ingestSize)
		testenv.Eventually(t, func() error {
			_, err := c.TryAdd(api.NewTitle{ID: "recut", Replace: true}, recut)
			return err
		})
		if round%3 == 1 { // a scan takes two seconds
			adopted = id
			writeFile(t, dir, id+".mp4", clip(t, id))
			c.Run("source", "scan", folder.ID)
		}
		awaitPlay(t, gateway.URL+"/play/recut?wait=30s", recut)
		awaitPlay(t, gateway.URL+"/play/"+adopted, clip(t, adopted))
	}
}

func TestAClusterOfAllThreeVersionsRisesToTheLevelOfItsOldestController(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.New(t, release, 3)
	c.AddDisks(2)
	clip := c.Add(api.NewTitle{ID: "clip"}, 10_000)
	c1, c2, c3 := c.Controllers[0], c.Controllers[1], c.Controllers[2]
	works := func(level int) {
		t.Helper()
		awaitLevel(t, c, level)
		must(t, setRevenue(t.Context(), c.Client, "clip", float64(level)))
		awaitSameState(t, c, c.Controllers...)
		for _, p := range c.Controllers {
			awaitPlay(t, p.URL+"/play/clip", clip)
		}
	}
	c1.RestartAs(binary)
	c2.RestartAs(release2)
	lead(t, c, c1)
	works(1)
	c3.RestartAs(binary)
	works(2)
	c.AwaitFinding("1 controller is not yet upgraded, or not running (c2)")
	c3.RestartAs(release2) // until the level rises again, one can go back
	works(2)
	c2.RestartAs(binary)
	c3.RestartAs(binary)
	works(3)
}

func TestANewClusterStartsAtTheLowestLevelOfItsFounders(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.Empty(t, binary)
	c.Controllers = []*process{c.NewController("c1"), c.NewController("c2"), c.NewController("c3")}
	old := c.Controllers[2]
	old.Binary = release
	for _, p := range c.Controllers {
		p.Args = append(p.Args, "--peers", c.Servers())
		p.Start()
	}
	c.Client = c.ClientOf(c.Controllers...)
	awaitVoters(t, c, c.Controllers...)
	lead(t, c, c.Controllers[0])
	c.AddDisks(1)
	awaitLevel(t, c, 1)

	newer := filepath.Join(t.TempDir(), "backup")
	testcluster.New(t, binary, 1).Run("cluster", "backup", newer)
	c.Refuse("backup is of feature level 3", "cluster", "restore", newer)
	path := writeFile(t, t.TempDir(), "clip.mp4", clip(t, "a"))
	c.Run("title", "add", path, "--min-copies", "1")
	c.Agents[0].Stop()
	c.AwaitState("d1", "down")
	c.Refuse("upgrade or start these controllers first: c3", "title", "add", path)

	// One that is away may come back, so only its removal lets the level rise.
	old.Kill()
	c.AwaitFinding("1 controller is not yet upgraded, or not running (c3)")
	c.Run("cluster", "remove", old.ID)
	c.Controllers = c.Controllers[:2]
	awaitLevel(t, c, 3)
}
