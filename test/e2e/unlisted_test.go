package e2e

import (
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestSourcesStayUpUnderALeaderThatTheirAgentsDoNotList(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.NewSeparable(t, binary, 3)
	leader := c.Leader()
	listed := without(c.Controllers, leader)[0]
	// The second agent cannot reach the leader at all, as behind a load balancer. The third cannot learn.
	for _, id := range []string{"learns", "relayed", "released"} {
		p := c.NewAgent(id, "--storage", "1GB")
		setFlag(p, "--controllers", listed.URL)
		c.Agents = append(c.Agents, p)
	}
	learns, relayed := c.Agents[0], c.Agents[1]
	c.Agents[2].Binary = release
	c.Cut(relayed, leader)
	for _, p := range c.Agents {
		p.Start()
	}
	testcluster.AwaitReady(t, c.Agents...)
	clip := c.Add(api.NewTitle{ID: "clip"}, 1000)
	clock.Sleep(t.Context(), 7*time.Second) // longer than the silence after which a source is down
	if strings.Contains(leader.Log(), "source is down") {
		t.Error("the leader took a source for down")
	}

	c.Heal()
	c.Agents[2].Stop()
	c.AwaitState("released", "down")
	listed.Kill()
	learns.Kill()
	learns.Start()
	testcluster.AwaitReady(t, learns)
	c.Add(api.NewTitle{ID: "later"}, 1000)
	awaitPlay(t, leader.URL+"/play/clip", clip)
}
