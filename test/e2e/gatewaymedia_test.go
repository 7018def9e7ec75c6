package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

const servedBytes = "vodplane_agent_served_bytes_total"

// replaceTitle gives a title other content with title add --replace, and returns that.
func replaceTitle(t *testing.T, c *testcluster.Cluster, id string, size int) []byte {
	t.Helper()
	data := append(clip(t, "second"), testenv.Content("second", size)...)
	c.Run("title", "add", writeFile(t, t.TempDir(), "video.mp4", data), "--id", id, "--replace", "--bitrate", "100Mbps")
	return data
}

// behindNginx runs the manual's configuration in front of two gateways. It may override the directives in defaults.
func behindNginx(t *testing.T, defaults string, first, second *process) *process {
	t.Helper()
	address, host := testcluster.FreeAddress(t), func(p *process) string { return strings.TrimPrefix(p.URL, "http://") }
	config := regexp.MustCompile("(?s)```nginx\n(.*?)```").FindStringSubmatch(projectFile(t, "docs/gateway.md"))[1]
	testcluster.StartNginx(t, address, defaults+strings.NewReplacer(
		"127.0.0.1:7700", host(first), "127.0.0.1:7710", host(second), "127.0.0.1:8080", address, "/var/cache/nginx/vodplane", "cache").Replace(config))
	return &process{URL: "http://" + address}
}

func TestBehindNginxASecondViewerCostsTheAgentsNothingAndVersionsNeverMix(t *testing.T) {
	c := newCluster(t, 1)
	const size = 2_500_000
	old, agent := c.Add(api.NewTitle{ID: "a film", MinCopies: 1, BitRate: 100e6}, size), c.Agents[0]
	first, second := c.AddGateway("g1", "--trusted-proxies", "127.0.0.1"), c.AddGateway("g2", "--trusted-proxies", "127.0.0.1")
	proxy := behindNginx(t, "", first, second)

	if caching := (request{Method: http.MethodHead, URL: proxy.URL + "/media/a%20film"}).Expect(t, http.StatusFound).Header.Get("Cache-Control"); caching != "no-store" {
		t.Errorf("the redirect has Cache-Control: %s", caching)
	}
	for range 3 {
		must(t, testcluster.Play(t.Context(), proxy.URL+"/media/a%20film", old))
		testenv.Eventually(t, func() error {
			if served := agent.Metric(servedBytes); served != size {
				return fmt.Errorf("the agent has served %v bytes of a title of %d", served, size)
			}
			return nil
		})
	}
	if got := c.Controllers[0].Metric(admitted); got != 3 || agent.Metric("vodplane_agent_streams") != 0 {
		t.Errorf("three viewers were counted as %v, or took a stream's slot", got)
	}
	stream, err := c.ClientOf(proxy).StartStream(t.Context(), api.StreamRequest{Title: "a film"})
	if must(t, err); !strings.HasPrefix(stream.URL, proxy.URL+"/") {
		t.Errorf("the stream is at %s, which is not on the proxy", stream.URL)
	}
	must(t, testcluster.Play(t.Context(), stream.URL, old))
	must(t, c.ClientOf(proxy).EndStream(t.Context(), stream.ID))

	oldURL := relayed(t, proxy, "/media/a%20film")
	fresh := replaceTitle(t, c, "a film", size)
	must(t, testcluster.Play(t.Context(), proxy.URL+"/media/a%20film", fresh))
	must(t, testcluster.Play(t.Context(), oldURL, old))
	first.Kill()
	must(t, testcluster.Play(t.Context(), proxy.URL+"/play/a%20film", fresh))
	if testing.Short() {
		return
	}
	testenv.Eventually(t, func() error {
		answer, err := request{URL: strings.Replace(oldURL, proxy.URL, second.URL, 1)}.Try(t.Context())
		if err == nil && answer.Status != http.StatusNotFound {
			if answer.Status != http.StatusOK || !bytes.Equal(answer.Body, old) {
				t.Fatalf("the old version's URL gives %v", answer)
			}
			time.Sleep(500 * time.Millisecond)
			return fmt.Errorf("the old version is still there")
		}
		return err
	})
}

func TestAViewerOfMediaFinishesAVersionThatWasReplaced(t *testing.T) {
	if testing.Short() {
		t.Skip("an old version is held in real time")
	}
	c := newCluster(t, 1)
	g, old := c.AddGateway("g1"), c.Add(api.NewTitle{ID: "watched", MinCopies: 1, BitRate: 1e6, DurationSeconds: 3600}, 1000)
	c.Add(api.NewTitle{ID: "unwatched", MinCopies: 1, BitRate: 1e6, DurationSeconds: 3600}, 1000)
	watched := relayed(t, g, "/media/watched")
	unwatched := g.URL + request{Method: http.MethodHead, URL: g.URL + "/media/unwatched"}.Expect(t, http.StatusFound).Header.Get("Location")
	replaceTitle(t, c, "watched", 1000)
	replaceTitle(t, c, "unwatched", 1000)
	// The one that was replaced later goes, although it is asked for all the time.
	testenv.Eventually(t, func() error {
		answer, err := request{URL: unwatched}.Try(t.Context())
		if err == nil && answer.Status != http.StatusNotFound {
			time.Sleep(200 * time.Millisecond)
			return fmt.Errorf("the version that nobody began gives %d", answer.Status)
		}
		return err
	})
	must(t, testcluster.Play(t.Context(), watched, old))
}

func TestMediaCountsAsDemandYieldsToStreamsAndResumes(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 1, "--plan-period", "1s")
	c.AddDisks(2, "--bandwidth", "8Mbps", "--max-streams", "1")
	g := c.AddGateway("g1")
	small := c.Add(api.NewTitle{ID: "small", BitRate: 8e6, MinCopies: 2}, 1000)
	version := relayed(t, g, "/media/small")
	for range 3 { // the first is the viewer who was redirected
		must(t, testcluster.Play(t.Context(), version, small))
		request{URL: version, Header: header{"Range": "bytes=5-"}}.Expect(t, http.StatusPartialContent)
	}
	testenv.Eventually(t, func() error {
		demand, err := c.Client.Demand(t.Context(), "small")
		var requests float64
		for _, count := range demand.Recent {
			requests += count.Requests
		}
		if err == nil && requests != 3 {
			err = fmt.Errorf("three viewers made a demand of %v", requests)
		}
		return err
	})

	want := c.Add(api.NewTitle{ID: "film", BitRate: 8e6, MinCopies: 2}, 1_500_000)
	var streams []api.Stream
	for range c.Agents { // which reserves all their bandwidth and slots
		stream := awaitStream(t, c, "small", 30)
		watch(t, stream.URL)
		streams = append(streams, stream)
	}
	before, began := c.Agents[0].Metric(servedBytes), time.Now()
	v := startViewing(t, http.DefaultClient, g.URL+"/media/film", want)
	testenv.Eventually(t, func() error {
		if v.received.Load() < 100_000 {
			return fmt.Errorf("only %d bytes have come", v.received.Load())
		}
		return nil
	})
	// A full agent keeps a twentieth of its 1 MB/s. Unpaced, the whole title would come in 1.5 s.
	if received := v.received.Load(); float64(received) > 300_000+100_000*time.Since(began).Seconds() {
		t.Errorf("/media took %d bytes in %s from a full agent", received, time.Since(began))
	}
	lost, other := c.Agents[0], c.Agents[1]
	if lost.Metric(servedBytes) < before+50_000 {
		lost, other = other, lost
	}
	lost.Kill()
	for _, stream := range streams {
		if stream.Source == other.ID {
			must(t, c.Client.EndStream(t.Context(), stream.ID))
		}
	}
	if must(t, v.end()); g.Metric(failovers) != 1 {
		t.Errorf("there were %v failovers", g.Metric(failovers))
	}
}

func TestAStreamGoesOnOnlyWithTheVersionThatItBegan(t *testing.T) {
	c := newCluster(t, 2, noBurst()...)
	old, g := c.Add(pacedFilm(2), pacedSize), c.AddGateway("g1", "--resume-wait", "3s")
	// One viewer on each agent keeps both old copies.
	viewings := []*viewing{startViewing(t, http.DefaultClient, g.URL+"/play/film", old)}
	lost, other := serving(t, c)
	_, err := c.Client.UpdateSource(t.Context(), lost.ID, api.SourceUpdate{Mode: api.ModeMaintenance})
	must(t, err)
	viewings = append(viewings, startViewing(t, http.DefaultClient, g.URL+"/play/film", old))
	_, err = c.Client.UpdateSource(t.Context(), lost.ID, api.SourceUpdate{Mode: api.ModeService})
	must(t, err)
	fresh := replaceTitle(t, c, "film", pacedSize)
	lost.Kill()
	awaitStreams(t, map[*process]float64{other: 2})
	viewings[0].awaitMore()

	// Now only the new version is to be had.
	lost.Wipe()
	lost.Args = append(lost.Args, "--new-disk")
	lost.Start()
	testcluster.AwaitReady(t, lost)
	awaitHolders(t, c, "film", "d1", "d2")
	other.Kill()
	for _, v := range viewings {
		v.wantBroken()
	}
	awaitPlay(t, g.URL+"/media/film", fresh)
}

func TestAGatewayHoldsAClientToItsLimitOfRecalls(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.New(t, binary, 1, "--recalls-per-client", "1")
	c.AddDisks(1)
	addTape(c, "10000")
	g := c.AddGateway("g1", "--trusted-proxies", "127.0.0.1")
	ids := addFilms(t, c, 2)
	version := request{Method: http.MethodHead, URL: g.URL + "/media/film1"}.Expect(t, http.StatusFound).Header.Get("Location")
	for _, id := range ids {
		testenv.Eventually(t, func() error {
			_, err := c.Client.EvictTitle(t.Context(), id)
			return err
		})
		awaitHolders(t, c, id, "t1")
	}
	c.Process("d1").Stop() // so that the recall goes on waiting
	g.Kill()               // and nothing is known of the version
	g.Start()
	testcluster.AwaitReady(t, g)
	// A HEAD recalls nothing, even from a player that has a cookie. It would use up this client's one recall.
	cookie := url.Values{"key": {strings.TrimPrefix(strings.Split(version, "/")[3], "@")}, "title": {"film1"}, "entry": {"video.mp4"}}
	seeking := header{"X-Forwarded-For": "192.0.2.1", "Cookie": "vodplane-version=" + cookie.Encode(), "Range": "bytes=1-"}
	request{Method: http.MethodHead, URL: g.URL + "/media/film1", Header: seeking}.Expect(t, http.StatusServiceUnavailable)
	client := header{"X-Forwarded-For": "192.0.2.1"} // which is only named: nothing is sent there
	if answer := (request{URL: g.URL + "/play/film0", Header: client}).Expect(t, http.StatusServiceUnavailable); answer.Code() != api.CodeStaging || answer.Header.Get("Retry-After") == "" {
		t.Errorf("a title on tape gives %v", answer)
	}
	for _, path := range []string{"/play/film1", "/media/film1", "/media/film1/video.mp4", version} {
		request{URL: g.URL + path, Header: client}.Expect(t, http.StatusTooManyRequests)
	}
	c.Process("d1").Start()
	must(t, testcluster.Play(t.Context(), g.URL+"/play/film0?wait=50s", testenv.Content("film0", reelSize)))
}
