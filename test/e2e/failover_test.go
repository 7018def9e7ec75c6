package e2e

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// outage is one way to lose a leader.
type outage struct {
	name string
	// serves is set if the controller still answers viewers.
	serves      bool
	begin, mend func(*process)
}

func outages(c *testcluster.Cluster) []outage {
	return []outage{
		{"killed", false, (*process).Kill, (*process).Start},
		{"frozen", false, (*process).Freeze, (*process).Thaw},
		{"cut off", true, c.Isolate, func(*process) { c.Heal() }},
		{"disk full", true, (*process).FillDisk, (*process).FreeDisk},
		{"stopped", false, (*process).Stop, (*process).Start},
	}
}

// strike begins an outage of the leader, and returns how long it then takes a
// client, which asks that leader first, to have a change acknowledged.
func (o outage) strike(t testing.TB, c *testcluster.Cluster, leader *process) time.Duration {
	t.Helper()
	client := c.ClientOf(append([]*process{leader}, without(c.Controllers, leader)...)...)
	start := time.Now()
	o.begin(leader)
	awaitChange(t, client)
	return time.Since(start)
}

// end mends the outage, and waits until the controller follows the new leader.
func (o outage) end(t testing.TB, c *testcluster.Cluster, old *process) {
	t.Helper()
	o.mend(old)
	testcluster.AwaitReady(t, old)
	awaitChange(t, c.ClientOf(old))
}

func TestLosingTheLeaderFailsNoPlayAndCutsNoStream(t *testing.T) {
	c := newTrio(t, 2)
	film := c.Add(api.NewTitle{ID: "film", BitRate: 100e6}, filmSize)
	viewers := newCrowd(t, "clip", c.Add(api.NewTitle{ID: "clip"}, 10_000), c.Controllers...)
	finish := startFilm(t, http.DefaultClient, c.URL()+"/play/film", film)
	for _, o := range outages(c) {
		leader := c.Leader()
		if !o.serves {
			viewers.avoid(leader)
		}
		took := o.strike(t, c, leader)
		if t.Logf("leader %s: changes worked again after %s", o.name, took); took > 30*time.Second {
			t.Errorf("leader %s: no change for %s", o.name, took)
		}
		viewers.await(5)
		c.Add(api.NewTitle{ID: "added while " + o.name}, 1000) // the agents have found the new leader
		o.end(t, c, leader)
		viewers.use(leader)
		viewers.await(2)
	}
	finish()
	awaitSameState(t, c, c.Controllers...)
}

// BenchmarkFailover reports how long changes are impossible after each kind of outage.
func BenchmarkFailover(b *testing.B) {
	for i, named := range outages(nil) {
		b.Run(named.name, func(b *testing.B) {
			c := testcluster.NewSeparable(b, binary, 3)
			c.AddDisks(2, briefStreams()...)
			viewers := newCrowd(b, "clip", c.Add(api.NewTitle{ID: "clip"}, 10_000), c.Controllers...)
			var times []time.Duration
			for o := outages(c)[i]; b.Loop(); {
				leader := c.Leader()
				viewers.avoid(leader)
				times = append(times, o.strike(b, c, leader))
				o.end(b, c, leader)
				viewers.use(leader)
				viewers.await(10)
			}
			slices.Sort(times)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(times[len(times)/2].Seconds(), "median-s")
			b.ReportMetric(times[len(times)-1].Seconds(), "worst-s")
		})
	}
}

func TestControllersThatAreCutApartCannotOverfillAnAgent(t *testing.T) {
	const slots = 3
	c := newTrio(t, 2, "--max-streams", fmt.Sprint(slots), "--stream-idle", "10m")
	clip := c.Add(api.NewTitle{ID: "clip"}, 1000)
	awaitSameState(t, c, c.Controllers...)
	for _, p := range c.Controllers {
		c.Cut(p, c.Controllers...)
	}
	// Each admits from its own ledger, so together they promise more than there is.
	var urls []string
	for _, p := range c.Controllers {
		client := c.ClientOf(p)
		for range 2 * slots {
			if stream, err := client.StartStream(t.Context(), api.StreamRequest{Title: "clip"}); err == nil {
				urls = append(urls, stream.URL)
			}
		}
	}
	if len(urls) <= 2*slots {
		t.Fatalf("only %d tickets were given, so the agents are not put to the test", len(urls))
	}
	served := 0
	for _, url := range urls {
		if err := testcluster.Play(t.Context(), url, clip); err == nil {
			served++
		} else if !strings.Contains(err.Error(), string(api.CodeSaturated)) {
			t.Errorf("a viewer was neither served nor told that all is busy: %v", err)
		}
	}
	if served != 2*slots {
		t.Errorf("%d viewers were served, want %d", served, 2*slots)
	}
	for _, p := range c.Agents {
		if streams := p.Metric("vodplane_agent_streams"); streams != slots {
			t.Errorf("%s has %v streams, and a limit of %d", p.ID, streams, slots)
		}
	}
}

func TestWithTwoOfThreeDownViewersPlayAndChangesAreRefused(t *testing.T) {
	c := newTrio(t, 2, briefStreams()...)
	clip := c.Add(api.NewTitle{ID: "clip"}, 10_000)
	awaitSameState(t, c, c.Controllers...)
	survivor := without(c.Controllers, c.Leader())[0]
	viewers, lost := newCrowd(t, "clip", clip, survivor), without(c.Controllers, survivor)
	for _, p := range lost {
		p.Kill()
	}
	c.Refuse("no leader", "cluster", "pause")
	c.Refuse("no leader", "title", "list")
	start := time.Now()
	refusal := request{Method: http.MethodDelete, URL: survivor.URL + "/v1/titles/clip"}.Expect(t, http.StatusServiceUnavailable)
	t.Logf("a change was refused after %s", time.Since(start))
	if refusal.Code() != api.CodeNoLeader || refusal.Header.Get("Retry-After") == "" || !strings.Contains(string(refusal.Body), "majority") {
		t.Errorf("the refusal is %v", refusal)
	}
	// Without a leader, nobody can be sure that a title does not exist.
	request{URL: survivor.URL + "/play/unknown"}.Expect(t, http.StatusServiceUnavailable)
	request{URL: survivor.URL + "/readyz"}.Expect(t, http.StatusOK)
	if list := c.Run("title", "list", "--stale"); !strings.Contains(list, "clip") {
		t.Errorf("a stale read gave %q", list)
	}
	c.AwaitFinding("There is no leader")
	viewers.await(5)

	// An agent that restarts now gets its keys from the survivor.
	viewers.avoid(survivor)
	for _, p := range c.Agents {
		p.Kill()
		p.Start()
	}
	testenv.Eventually(t, func() error { return testcluster.Play(t.Context(), survivor.URL+"/play/clip", clip) })

	lost[0].Start()
	awaitChange(t, c.Client)
	must(t, setRevenue(t.Context(), c.Client, "clip", 2))
}

func TestFollowersAdmitWhenOnlyTheLeaderCannotHearTheAgents(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newTrio(t, 1, briefStreams()...)
	clip := c.Add(api.NewTitle{ID: "clip"}, 1000)
	awaitSameState(t, c, c.Controllers...)
	leader := c.Leader()
	viewers := newCrowd(t, "clip", clip, without(c.Controllers, leader)...)
	c.Cut(leader, c.Agents...)
	testenv.Eventually(t, func() error {
		if !slices.ContainsFunc(c.Controllers, func(p *process) bool { return strings.Contains(p.Log(), "source is down") }) && c.Leader() == leader {
			return errors.New("the leader has not missed the agent")
		}
		return nil
	})
	viewers.await(15)
}

func TestAControllerOfOneOutlastsAFullDisk(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newCluster(t, 1, briefStreams()...)
	p := c.Controllers[0]
	viewers := newCrowd(t, "clip", c.Add(api.NewTitle{ID: "clip"}, 1000), p)
	p.FillDisk()
	refusal := request{Method: http.MethodPatch, URL: p.URL + "/v1/titles/clip", Body: `{"revenue":2}`}.Expect(t, http.StatusServiceUnavailable)
	if refusal.Code() != api.CodeNoLeader {
		t.Errorf("the refusal is %v", refusal)
	}
	c.AwaitFinding("c1 cannot write its Raft log")
	viewers.await(3)
	p.FreeDisk()
	must(t, setRevenue(t.Context(), c.Client, "clip", 3))

	viewers.avoid(p)
	p.FillDisk()
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if setRevenue(ctx, c.Client, "clip", 4) == nil {
		t.Error("a change was acknowledged that no disk holds")
	}
	p.Stop()
	p.Start()
	testcluster.AwaitReady(t, p)
	if title, err := c.Client.Title(t.Context(), "clip"); err != nil || title.Revenue != 3 {
		t.Errorf("after a restart the revenue is %v, %v; want 3", title.Revenue, err)
	}
}

func TestARollingRestartFailsNoPlay(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newTrio(t, 3, briefStreams()...)
	viewers := newCrowd(t, "clip", c.Add(api.NewTitle{ID: "clip"}, 10_000), c.Controllers...)
	for _, p := range c.Controllers {
		viewers.avoid(p)
		p.Stop()
		viewers.await(2)
		p.Start()
		testcluster.AwaitReady(t, p)
		viewers.use(p)
		viewers.await(2)
	}
	for _, p := range c.Agents {
		p.Stop()
		viewers.await(2)
		p.Start()
		testcluster.AwaitReady(t, p)
		viewers.await(2)
	}
}

func TestAColdStartWorksWithAnAgentMissingAndThenAppendsNothing(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newTrio(t, 2, briefStreams()...)
	clip := c.Add(api.NewTitle{ID: "clip"}, 1000)
	for _, p := range slices.Concat(c.Controllers, c.Agents) {
		p.Kill()
	}
	present := append(slices.Clone(c.Controllers), c.Agents[0])
	for _, p := range present {
		p.Start()
	}
	testcluster.AwaitReady(t, present...)
	viewers := newCrowd(t, "clip", clip, c.Controllers...)
	c.AwaitState("d2", "down")
	viewers.avoid(c.Controllers...)
	if holders := c.Holders("clip", "active"); len(holders) != 2 {
		t.Errorf("the replicas are on %v, want the missing source's kept", holders)
	}
	c.Agents[1].Start()
	c.AwaitState("d2", "up")

	// Heartbeats, polls, reads and the reconciler's ticks go on, and the log must come to rest.
	var last api.StateHash
	var since time.Time
	testenv.Eventually(t, func() error {
		_, err := c.Client.Title(t.Context(), "clip")
		if now, _ := c.Client.StateHash(t.Context()); err != nil || now != last {
			last, since = now, time.Now()
		}
		if time.Since(since) < 4*time.Second {
			return fmt.Errorf("an idle cluster is still appending, at index %d", last.Index)
		}
		return nil
	})
}
