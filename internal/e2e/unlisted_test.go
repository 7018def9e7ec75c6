package e2e

import (
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/testcluster"
)

func TestSourcesStayUpUnderALeaderThatTheirAgentsDoNotList(t *testing.T) {
	skipIfShort(t)
	t.Parallel()
	c := testcluster.NewSeparable(t, binary, 3)
	leader := c.Leader()
	listed := without(c.Controllers, leader)[0]
	// The second agent cannot reach the leader at all, as behind a load balancer.
	for _, id := range []string{"learns", "relayed"} {
		p := c.NewAgent(id, "--storage", "1GB")
		setFlag(p, "--controllers", listed.URL)
		c.Agents = append(c.Agents, p)
	}
	learns, relayed := c.Agents[0], c.Agents[1]
	c.Cut(relayed, leader)
	learns.Start()
	relayed.Start()
	testcluster.AwaitReady(t, c.Agents...)
	clip := c.Add(api.NewTitle{ID: "clip"}, 1000)
	clock.Sleep(t.Context(), 7*time.Second) // longer than the silence after which a source is down
	if strings.Contains(leader.Log(), "source is down") {
		t.Error("the leader took a source for down")
	}

	c.Heal()
	listed.Kill()
	learns.Kill()
	learns.Start()
	testcluster.AwaitReady(t, learns)
	c.Add(api.NewTitle{ID: "later"}, 1000)
	awaitPlay(t, leader.URL+"/play/clip", clip)
}
