package e2e

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestAStoppingAgentTakesRequestsUntilItExits(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newCluster(t, 1, "--stream-burst", "0")
	agent := c.Agents[0]
	c.Add(api.NewTitle{ID: "film", MinCopies: 1, DurationSeconds: 600}, 600_000)
	stream, err := c.Client.StartStream(t.Context(), api.StreamRequest{Title: "film", WaitSeconds: 10})
	must(t, err)
	watching, err := http.Get(stream.URL) // which keeps the agent for all of its grace
	must(t, err)
	defer watching.Body.Close()

	var mu sync.Mutex
	last, longest := time.Now(), time.Duration(0)
	ask := func() {
		if answer, err := (request{Method: http.MethodHead, URL: stream.URL}).Try(t.Context()); err == nil && answer.Status == http.StatusOK {
			mu.Lock()
			defer mu.Unlock()
			last, longest = time.Now(), max(longest, time.Since(last))
		}
	}
	stop := repeat(t, 20*time.Millisecond, ask)
	agent.Stop()
	agent.Start()
	testcluster.AwaitReady(t, agent)
	stop()
	ask()
	// An agent that stops listening while it waits for open responses leaves more than 5 s.
	if t.Logf("the restart left a gap of %s", longest.Round(time.Millisecond)); longest > 4*time.Second || time.Since(last) > time.Second {
		t.Error("that is too long")
	}
}
