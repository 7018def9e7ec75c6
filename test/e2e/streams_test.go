package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/test/internal/testcluster"
)

// passIn returns what an agent would send a controller for the viewer of a media URL.
func passIn(c *testcluster.Cluster, url string) string {
	at := slices.IndexFunc(c.Agents, func(p *testcluster.Process) bool { return strings.HasPrefix(url, p.URL+"/") })
	return protocol.Pass(c.Agents[at].ID, ticketIn(url))
}

func bounceURL(controller *testcluster.Process, pass string) string {
	return controller.URL + "/play/film?bounce=" + pass
}

func awaitAnswer(t *testing.T, r request, status int) (answer testcluster.Answer) {
	t.Helper()
	testenv.Eventually(t, func() (err error) {
		if answer, err = r.Try(t.Context()); err == nil && answer.Status != status {
			err = fmt.Errorf("%s: %v, want status %d", r.URL, answer, status)
		}
		return err
	})
	return answer
}

func TestAStreamNeverGoesOnWithAnotherVersionOfItsTitle(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 3)
	c.AddDisks(2)
	c.Add(api.NewTitle{ID: "film"}, 5000)
	plain, moved := startStream(t, c, "film").URL, startStream(t, c, "film").URL
	awaitAnswer(t, request{URL: bounceURL(c.Leader(), passIn(c, moved))}, http.StatusFound)

	c.Run("title", "remove", "film")
	replacement := testenv.Content("another cut", 6000)
	_, err := c.TryAdd(api.NewTitle{ID: "film"}, replacement)
	must(t, err)
	later := "bytes=100-199"
	for _, controller := range c.Controllers {
		for _, url := range []string{plain, moved} {
			awaitAnswer(t, request{URL: url, Header: header{"Range": later}, Follow: true}, http.StatusGone)
			request{URL: bounceURL(controller, passIn(c, url))}.Expect(t, http.StatusGone)
			request{Method: http.MethodHead, URL: bounceURL(controller, passIn(c, url))}.Expect(t, http.StatusGone)
		}
		play, old := controller.URL+"/play/film", "vodplane="+passIn(c, plain)
		request{URL: play, Header: header{"Cookie": old, "Range": later}}.Expect(t, http.StatusGone)
		request{URL: play + "/1.ts", Header: header{"Cookie": old}}.Expect(t, http.StatusGone)

		anew := location(t, request{URL: play, Header: header{"Cookie": old, "Range": "bytes=0-"}})
		both := header{"Cookie": old + "; vodplane=" + passIn(c, anew), "Range": later}
		if got := awaitAnswer(t, request{URL: play, Header: both, Follow: true}, http.StatusPartialContent); !bytes.Equal(got.Body, replacement[100:200]) {
			t.Errorf("a new viewer with an old cookie got %v", got)
		}
	}
}

func TestAnEndedStreamStaysEndedAtEveryControllerAndThroughRestarts(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 3)
	c.AddDisks(2)
	c.Add(longFilm("film", 2), longFilmSize)
	ended, kept := startStream(t, c, "film"), startStream(t, c, "film")
	leader := c.Leader()
	successor := awaitAnswer(t, request{URL: bounceURL(leader, passIn(c, ended.URL))}, http.StatusFound).Header.Get("Location")
	watching := watch(t, successor)
	expectGone := func(controllers ...*testcluster.Process) {
		t.Helper()
		for _, controller := range controllers {
			for _, url := range []string{ended.URL, successor} {
				request{URL: bounceURL(controller, passIn(c, url))}.Expect(t, http.StatusGone)
				request{URL: controller.URL + "/play/film", Header: header{"Cookie": "vodplane=" + passIn(c, url), "Range": "bytes=9-"}}.Expect(t, http.StatusGone)
			}
		}
	}

	// The only controller that knew of the successor is away when the stream is ended.
	leader.Kill()
	others := slices.DeleteFunc(slices.Clone(c.Controllers), func(p *testcluster.Process) bool { return p == leader })
	must(t, c.ClientOf(others[0]).EndStream(t.Context(), ended.ID))
	awaitAnswer(t, request{URL: bounceURL(others[1], passIn(c, ended.URL))}, http.StatusGone)
	expectGone(others...)
	patience := time.AfterFunc(30*time.Second, func() { _ = watching.Body.Close() })
	if _, err := io.Copy(io.Discard, watching.Body); err == nil || !patience.Stop() {
		t.Errorf("the successor went on: %v", err)
	}

	// It catches up, and then remembers by itself.
	leader.Start()
	awaitAnswer(t, request{URL: leader.URL + "/play/film", Header: header{"Cookie": "vodplane=" + passIn(c, ended.URL), "Range": "bytes=9-"}}, http.StatusGone)
	for _, p := range slices.Concat(c.Controllers, c.Agents) {
		p.Stop()
	}
	for _, p := range slices.Concat(c.Controllers, c.Agents) {
		p.Start()
	}
	testcluster.AwaitReady(t, slices.Concat(c.Controllers, c.Agents)...)
	for _, url := range []string{ended.URL, successor} {
		request{URL: url, Header: header{"Range": "bytes=0-9"}}.Expect(t, http.StatusGone)
		request{Method: http.MethodHead, URL: url}.Expect(t, http.StatusGone)
	}
	expectGone(c.Controllers...)
	awaitAnswer(t, request{URL: bounceURL(leader, passIn(c, kept.URL))}, http.StatusFound)
}

func TestAStreamThatIsGoneIsRefusedWhicheverVersionLeads(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.New(t, release, 3)
	c.AddDisks(2)
	released, upgraded := c.Controllers[0], c.Controllers[1]
	upgraded.Stop()
	upgraded.Binary = binary
	upgraded.Start()
	testcluster.AwaitReady(t, upgraded)
	c.Add(api.NewTitle{ID: "film"}, 5000)
	for _, leader := range []*testcluster.Process{released, upgraded} {
		lead(t, c, leader)
		ended, replaced := awaitStream(t, c, "film", 30), awaitStream(t, c, "film", 30)
		successor := awaitAnswer(t, request{URL: bounceURL(upgraded, passIn(c, ended.URL))}, http.StatusFound).Header.Get("Location")
		must(t, c.ClientOf(upgraded).EndStream(t.Context(), ended.ID))
		expectRefused := func(url string) {
			t.Helper()
			request{URL: bounceURL(upgraded, passIn(c, url))}.Expect(t, http.StatusGone)
			if leader == upgraded { // the release has no word for it
				awaitAnswer(t, request{URL: bounceURL(released, passIn(c, url))}, http.StatusNotFound)
			}
		}
		expectRefused(ended.URL)
		expectRefused(successor)

		c.Run("title", "remove", "film")
		_, err := c.TryAdd(api.NewTitle{ID: "film"}, testenv.Content(leader.ID, 5000))
		must(t, err)
		awaitSameState(t, c, c.Controllers...)
		expectRefused(replaced.URL)
	}
}

func TestAnAgentThatWasAwayLearnsThatAStreamWasEnded(t *testing.T) {
	c := newCluster(t, 1)
	c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 5000)
	stream := startStream(t, c, "film")
	c.Agents[0].Kill()
	_, err := request{Method: http.MethodDelete, URL: c.URL() + "/v1/streams/" + stream.ID}.Try(t.Context())
	must(t, err)
	c.Agents[0].Start()
	awaitAnswer(t, request{Method: http.MethodHead, URL: stream.URL}, http.StatusGone)
}

func TestNoSharedCacheMayKeepMediaOrItsErrors(t *testing.T) {
	c := newCluster(t, 1)
	c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 5000)
	url := startStream(t, c, "film").URL
	tag := request{URL: url}.Expect(t, http.StatusOK).Header.Get("ETag")
	for _, r := range []struct {
		request
		status  int
		caching string
	}{
		{request{URL: url}, http.StatusOK, "private"},
		{request{URL: url, Method: http.MethodHead}, http.StatusOK, "private"},
		{request{URL: url, Header: header{"Range": "bytes=5-9"}}, http.StatusPartialContent, "private"},
		{request{URL: url, Header: header{"If-None-Match": tag}}, http.StatusNotModified, "private"},
		{request{URL: url, Header: header{"If-Match": `"other"`}}, http.StatusPreconditionFailed, "no-store"},
		{request{URL: url, Header: header{"Range": "bytes=5000-"}}, http.StatusRequestedRangeNotSatisfiable, "no-store"},
		{request{URL: url + "x"}, http.StatusNotFound, "no-store"},
	} {
		if got := r.Expect(t, r.status).Header.Get("Cache-Control"); got != r.caching {
			t.Errorf("status %d has the caching %q, want %q", r.status, got, r.caching)
		}
	}
}

func TestBytesAreCountedWhileTheyAreOnTheirWay(t *testing.T) {
	c := newCluster(t, 1, "--scrub-interval", "1s", "--scrub-rate", "80Kbps")
	c.Add(longFilm("film", 1), longFilmSize)
	awaitPart := func(p *testcluster.Process, name string) {
		t.Helper()
		testenv.Eventually(t, func() error {
			if got := p.Metric("vodplane_agent_" + name); got <= 0 || got >= longFilmSize {
				return fmt.Errorf("%s has grown by %v", name, got)
			}
			return nil
		})
	}
	watch(t, startStream(t, c, "film").URL)
	awaitPart(c.Agents[0], "served_bytes_total")
	awaitPart(c.Agents[0], "scrubbed_bytes_total")

	slow := c.AddAgent("slow", "--storage", "1GB", "--bandwidth", "1Gbps", "--disk-bandwidth", "400Kbps")
	c.Run("title", "set", "film", "--min-copies", "2")
	awaitPart(slow, "copy_stored_bytes_total")
}

func TestAPausedAndResumedStreamIsOneViewingOfItsWholeTime(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.New(t, binary, 1, "--plan-period", "1s")
	c.AddDisks(1, "--stream-idle", "1s")
	c.Add(api.NewTitle{ID: "film", MinCopies: 1, DurationSeconds: 1}, 100)
	watch := func(url string) { // for the idle time
		request{URL: url}.Expect(t, http.StatusOK)
		testenv.Eventually(t, func() error {
			if open := c.Process("d1").Metric("vodplane_agent_streams"); open > 0 {
				return fmt.Errorf("%v streams are open", open)
			}
			return nil
		})
	}
	for _, parts := range []int{4, 1} {
		stream, err := c.Client.StartStream(t.Context(), api.StreamRequest{Title: "film"})
		must(t, err)
		for range parts {
			watch(stream.URL)
		}
	}
	testenv.Eventually(t, func() error {
		demand, err := c.Client.Demand(t.Context(), "film")
		if err == nil && (demand.ViewingSeconds < 2 || demand.ViewingSeconds > 4) {
			err = fmt.Errorf("two viewers watched five seconds, but the mean is %v s", demand.ViewingSeconds)
		}
		return err
	})
}
