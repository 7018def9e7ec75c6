package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// awaitVoters waits until each controller lists exactly these as the members, all with a vote.
func awaitVoters(t *testing.T, c *testcluster.Cluster, controllers ...*process) {
	t.Helper()
	var want []string
	for _, p := range controllers {
		want = append(want, p.ID+" "+p.URL+" true")
	}
	slices.Sort(want)
	for _, p := range controllers {
		client := c.ClientOf(p)
		testenv.Eventually(t, func() error {
			cluster, err := client.Cluster(t.Context())
			var got []string
			for _, m := range cluster.Members {
				got = append(got, fmt.Sprint(m.ID, " ", m.URL, " ", m.Voter))
			}
			if err == nil && !slices.Equal(got, want) {
				err = fmt.Errorf("%s lists %q, want %q", p.ID, got, want)
			}
			return err
		})
	}
}

func awaitLogged(t *testing.T, p *process, text string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if !strings.Contains(p.Log(), text) {
			return fmt.Errorf("%s has not logged %q", p.ID, text)
		}
		return nil
	})
}

func awaitListening(t *testing.T, processes ...*process) {
	t.Helper()
	for _, p := range processes {
		testenv.Eventually(t, func() error {
			_, err := request{URL: p.URL + "/healthz"}.Try(t.Context())
			return err
		})
	}
}

func addController(t *testing.T, c *testcluster.Cluster, id string) *process {
	t.Helper()
	p := c.NewController(id, "--peers", c.Servers())
	c.Controllers = append(c.Controllers, p)
	c.Client = c.ClientOf(c.Controllers...)
	p.Start()
	testcluster.AwaitReady(t, p)
	return p
}

func TestAClusterGrowsFromOneToFiveAndShrinksWhileServing(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newCluster(t, 1, briefStreams()...)
	first := c.Controllers[0]
	clip := c.Add(api.NewTitle{ID: "clip"}, 1000)
	viewers := newCrowd(t, "clip", clip, first)
	for i := 2; i <= 5; i++ {
		addController(t, c, fmt.Sprint("c", i))
	}
	awaitVoters(t, c, c.Controllers...)

	c.Run("cluster", "transfer", "c4")
	if leader := c.Leader(); leader.ID != "c4" {
		t.Errorf("%s leads after a transfer to c4", leader.ID)
	}
	c.Refuse(`no member "c9"`, "cluster", "transfer", "c9")
	c.Process("c4").Kill()
	c.Process("c5").Kill()
	awaitChange(t, c.Client)
	c.Refuse("must be a voter, and up", "cluster", "transfer", "c5")
	c.Refuse("no majority", "cluster", "remove", "c2")
	c.AwaitFinding("Controller c5 does not answer")
	c.Run("cluster", "remove", "c4")
	c.Run("cluster", "remove", "c5")
	c.Controllers = c.Controllers[:3]
	awaitVoters(t, c, c.Controllers...)

	c.Run("cluster", "transfer", "c3")
	must(t, c.ClientOf(first).RemoveMember(t.Context(), "c3"))
	if p := c.Process("c3"); p.Wait() == 0 || !strings.Contains(p.Log(), "was removed from the cluster") {
		t.Error("the leader that was removed did not end with a message that says so")
	}
	awaitVoters(t, c, c.Controllers[:2]...)
	c.Add(api.NewTitle{ID: "later"}, 1000)
	viewers.await(3)
	awaitSameState(t, c, c.Controllers[:2]...)
}

func TestAWipedMemberRejoinsAndADeadOneIsReplaced(t *testing.T) {
	c := newTrio(t, 1, briefStreams()...)
	clip := c.Add(api.NewTitle{ID: "clip"}, 1000)
	before, err := c.Client.Cluster(t.Context())
	must(t, err)
	viewers := newCrowd(t, "clip", clip, c.Controllers[1])

	// The first peer is the one that may found a cluster, and it hears from nobody.
	first := c.Controllers[0]
	first.Wipe()
	c.Isolate(first)
	first.Start()
	awaitLogged(t, first, "no answer")
	request{URL: first.URL + "/readyz"}.Expect(t, http.StatusServiceUnavailable)
	c.Heal()
	testcluster.AwaitReady(t, first)
	awaitVoters(t, c, c.Controllers...)
	if after, err := c.ClientOf(first).Cluster(t.Context()); err != nil || after.ID != before.ID {
		t.Errorf("the wiped member is in cluster %q, %v; want %q", after.ID, err, before.ID)
	}
	must(t, testcluster.Play(t.Context(), first.URL+"/play/clip", clip))

	dead := c.Controllers[2]
	dead.Kill()
	c.Controllers = c.Controllers[:2]
	awaitChange(t, c.Client)
	c.Run("cluster", "remove", dead.ID)
	addController(t, c, "c4")
	awaitVoters(t, c, c.Controllers...)
	refuseToStart(t, dead, "was removed from the cluster")
	viewers.await(2)
	awaitSameState(t, c, c.Controllers...)
}

func TestAWipedMemberCannotHelpALaggingOneToWin(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newTrio(t, 1)
	c.Add(api.NewTitle{ID: "clip"}, 1000)
	leader := c.Leader()
	others := without(c.Controllers, leader)
	lagging, wiped := others[0], others[1]
	lagging.Kill()
	testenv.Eventually(t, func() error { return setRevenue(t.Context(), c.Client, "clip", 7) })
	leader.Kill()
	wiped.Wipe()
	lagging.Start()
	wiped.Start()
	awaitListening(t, lagging, wiped)
	c.Refuse("no leader", "title", "show", "clip")
	leader.Start()
	awaitVoters(t, c, c.Controllers...)
	awaitChange(t, c.Client)
	if title, err := c.Client.Title(t.Context(), "clip"); err != nil || title.Revenue != 7 {
		t.Errorf("the revenue is %v, %v; want the acknowledged 7", title.Revenue, err)
	}
}

// setFlag replaces a flag's value on the next start.
func setFlag(p *process, name, value string) { p.Args[slices.Index(p.Args, name)+1] = value }

func moveController(t *testing.T, p *process) {
	address := testcluster.FreeAddress(t)
	p.URL = "http://" + address
	setFlag(p, "--listen", address)
	setFlag(p, "--raft-listen", testcluster.FreeAddress(t))
}

func TestMembersComeBackOnNewAddresses(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.New(t, binary, 3)

	// One moves while another is away, and has the shorter log: the leader must learn where it is to win again.
	leader := c.Leader()
	others := without(c.Controllers, leader)
	moved, away := others[0], others[1]
	moved.Kill()
	awaitChange(t, c.Client)
	away.Kill()
	moveController(t, moved)
	c.Refuse("no leader", "cluster", "resume")
	moved.Start()
	awaitChange(t, c.ClientOf(moved))
	away.Start()
	awaitVoters(t, c, c.Controllers...)
	testenv.Eventually(t, func() error { return c.Client.TransferLeadership(t.Context(), api.LeaderTransfer{To: moved.ID}) })
	awaitChange(t, c.ClientOf(away))

	for _, p := range c.Controllers {
		p.Kill()
		moveController(t, p)
	}
	for _, p := range c.Controllers {
		setFlag(p, "--peers", c.Servers())
		p.Start()
	}
	awaitVoters(t, c, c.Controllers...)
	for _, p := range c.Controllers {
		awaitChange(t, c.ClientOf(p))
	}
}

func TestAMemberOrAgentOfAnotherClusterIsRefused(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newTrio(t, 0)
	other := testcluster.New(t, binary, 1)
	other.AddDisks(1)
	other.Add(api.NewTitle{ID: "foreign"}, 1000)
	agent, foreign := other.Agents[0], other.Controllers[0]
	agent.Stop()
	setFlag(agent, "--controllers", c.Servers())
	index := filepath.Join(agent.DataDir, "index.db")
	must(t, os.Remove(index)) // opening the store would make it again
	refuseToStart(t, agent, "belongs to cluster")
	if _, err := os.Stat(index); err == nil {
		t.Error("the agent wrote to its data folder before it was refused")
	}

	// A twin of a member that is running.
	refuseToStart(t, c.NewController("c2", "--peers", c.Servers()), "give this one another --id")

	// The other cluster's c1 takes the place of this one's, with its id and its addresses.
	addController(t, other, "c2").Kill() // or it would lead by itself
	foreign.Kill()
	member := c.Controllers[0]
	member.Wipe()
	must(t, os.Rename(foreign.DataDir, member.DataDir))
	member.Start()
	awaitLogged(t, member, "belongs to another cluster")
	c.Client = c.ClientOf(c.Controllers[1:]...)
	c.AwaitFinding("Controller c1 does not answer")
	awaitChange(t, c.Client)
	_, err := c.Client.Title(t.Context(), "foreign")
	wantCode(t, "the other cluster's title", err, api.CodeNotFound)
	if cluster, err := c.ClientOf(member).Cluster(t.Context()); err != nil || cluster.Leader != "" {
		t.Errorf("the foreign member follows %q, %v", cluster.Leader, err)
	}
}

func TestAMemberThatHasLostOnlyItsLogRefusesToStart(t *testing.T) {
	testenv.SkipIfShort(t)
	p := newCluster(t, 0).Controllers[0]
	p.Stop()
	must(t, os.Remove(filepath.Join(p.DataDir, "raft.db")))
	refuseToStart(t, p, "has lost raft.db")
}
