package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestRecallsAreLimitedForEachClientAlsoThroughAReleasedFollower(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.New(t, release, 3, "--trusted-proxies", "127.0.0.1")
	leader, follower, old := c.Controllers[0], c.Controllers[1], c.Controllers[2]
	for _, p := range []*process{leader, follower} {
		p.Stop()
		p.Binary, p.Args = binary, append(p.Args, "--recalls-per-client", "1")
		p.Start()
		testcluster.AwaitReady(t, p)
	}
	lead(t, c, leader)
	c.AddDisks(1)
	addTape(c, "10000")
	for _, id := range addFilms(t, c, 3) {
		testenv.Eventually(t, func() error {
			_, err := c.Client.EvictTitle(t.Context(), id)
			return err
		})
		awaitHolders(t, c, id, "t1")
	}
	c.Process("d1").Stop() // so that the recalls go on waiting
	// The addresses are only named in a header: nothing is sent to them.
	ask := func(at *process, client, title string) request {
		return request{URL: at.URL + "/play/" + title, Header: map[string]string{"X-Forwarded-For": client}}
	}
	ask(follower, "192.0.2.1", "film0").Expect(t, http.StatusServiceUnavailable)
	for _, at := range c.Controllers {
		refusal := ask(at, "192.0.2.1", "film1?wait=5s").Expect(t, http.StatusTooManyRequests)
		if refusal.Header.Get("Retry-After") == "" || at != old && !strings.Contains(string(refusal.Body), "--recalls-per-client") {
			t.Errorf("%s refuses with %v", at.ID, refusal)
		}
		ask(at, "192.0.2.1", "film0").Expect(t, http.StatusServiceUnavailable)
	}
	ask(old, "192.0.2.2", "film2").Expect(t, http.StatusServiceUnavailable)
	if joined := ask(follower, "192.0.2.1", "film2").Expect(t, http.StatusServiceUnavailable); joined.Code() != api.CodeStaging {
		t.Errorf("joining gives %v", joined)
	}
	c.Process("d1").Start()
	awaitHolders(t, c, "film0", "d1", "t1")
	awaitHolders(t, c, "film2", "d1", "t1")
	if holders := c.Holders("film1", "active"); slices.Contains(holders, "d1") {
		t.Errorf("the refused title is on %v", holders)
	}
	awaitPlay(t, leader.URL+"/play/film0", testenv.Content("film0", reelSize))
	ask(leader, "192.0.2.1", "film1").Expect(t, http.StatusServiceUnavailable)
}
