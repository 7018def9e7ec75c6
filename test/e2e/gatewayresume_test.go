package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

const (
	failovers = "vodplane_gateway_failovers_total"
	abandoned = "vodplane_gateway_abandoned_responses_total"
	// pacedSize lasts for minutes at the rate of pacedFilm, and is sent at once by an agent that does not pace.
	pacedSize = 3_000_000
)

func pacedFilm(minCopies int) api.NewTitle {
	return api.NewTitle{ID: "film", MinCopies: minCopies, DurationSeconds: 600}
}

func noBurst() []string { return []string{"--stream-burst", "0"} }

// unpace restarts an agent so that it sends the rest of a film at once.
func unpace(t *testing.T, agent *process) {
	t.Helper()
	agent.Kill()
	agent.Args = append(agent.Args, "--stream-speed", "0", "--bandwidth", "10Gbps")
	agent.Start()
	testcluster.AwaitReady(t, agent)
}

// viewing reads one response as fast as it comes, and checks each byte.
type viewing struct {
	t             *testing.T
	received, gap atomic.Int64
	done          chan struct{}
	err           error
}

func startViewing(t *testing.T, client *http.Client, url string, want []byte) *viewing {
	t.Helper()
	response, err := client.Get(url)
	if must(t, err); response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s", url, response.Status)
	}
	v := &viewing{t: t, done: make(chan struct{})}
	t.Cleanup(func() { _ = response.Body.Close(); <-v.done })
	go func() {
		defer close(v.done)
		buffer := make([]byte, 64<<10)
		for last := time.Now(); v.err == nil; last = time.Now() {
			var n int
			if n, v.err = response.Body.Read(buffer); !bytes.HasPrefix(want[v.received.Load():], buffer[:n]) {
				t.Errorf("wrong bytes after %d", v.received.Load())
				return
			}
			v.gap.Store(max(v.gap.Load(), int64(time.Since(last))))
			v.received.Add(int64(n))
		}
	}()
	v.awaitMore()
	return v
}

// awaitMore waits for bytes that were not yet on their way.
func (v *viewing) awaitMore() {
	v.t.Helper()
	for range 2 {
		before := v.received.Load()
		testenv.Eventually(v.t, func() error {
			select {
			case <-v.done:
				v.t.Fatalf("the response ended after %d bytes: %v", v.received.Load(), v.err)
			default:
			}
			if v.received.Load() == before {
				return errors.New("no bytes come")
			}
			return nil
		})
	}
}

// end returns nil once the response has come whole, or else why it did not.
func (v *viewing) end() error {
	v.t.Helper()
	select {
	case <-v.done:
	case <-time.After(time.Minute):
		v.t.Fatal("the response does not end")
	}
	if v.err == io.EOF { //nolint:errorlint // an unexpected one must not match
		return nil
	}
	return v.err
}

func (v *viewing) wantBroken() {
	v.t.Helper()
	if v.end() == nil {
		v.t.Error("the response went on to its end")
	}
}

// serving returns the one agent that has a stream, and the other of two.
func serving(t *testing.T, c *testcluster.Cluster) (busy, idle *process) {
	t.Helper()
	if busy, idle = c.Agents[0], c.Agents[1]; busy.Metric("vodplane_agent_streams") == 0 {
		busy, idle = idle, busy
	}
	awaitStreams(t, map[*process]float64{busy: 1, idle: 0})
	return busy, idle
}

func TestAGatewayHidesTheLossOfAnAgentInOneResponse(t *testing.T) {
	c := newCluster(t, 2, append(noBurst(), "--stream-idle", "10m", "--max-streams", "1")...)
	want, g, second := c.Add(pacedFilm(2), pacedSize), c.AddGateway("g1"), c.AddGateway("g2")
	url := relayed(t, g, "/play/film")
	v := startViewing(t, http.DefaultClient, url, want)
	for _, o := range outages(c) {
		if o.serves || testing.Short() && o.name == "stopped" {
			continue
		}
		lost, other := serving(t, c)
		v.gap.Store(0)
		o.begin(lost)
		awaitStreams(t, map[*process]float64{other: 1})
		v.awaitMore()
		gap := time.Duration(v.gap.Load()).Round(time.Millisecond)
		if t.Logf("the agent was %s, and the longest gap was %s", o.name, gap); gap > 9*time.Second {
			t.Error("that is too long")
		}
		o.mend(lost)
		testcluster.AwaitReady(t, lost)
		// The reservation has moved, and another gateway finds it there.
		awaitStreams(t, map[*process]float64{lost: 0})
		c.AwaitSource(lost.ID, func(s api.Source) bool { return s.State == "up" && s.Used.Streams == 0 })
		testenv.Eventually(t, func() error {
			request{URL: strings.Replace(url, g.URL, second.URL, 1), Header: header{"Range": "bytes=0-0"}}.Expect(t, http.StatusPartialContent)
			if streams := lost.Metric("vodplane_agent_streams"); streams > 0 {
				return errors.New("the viewer has two reservations")
			}
			return nil
		})
	}
	busy, idle := serving(t, c)
	unpace(t, idle)
	busy.Kill()
	must(t, v.end())
	if got := c.Controllers[0].Metric(admitted); got != 1 {
		t.Errorf("one viewer was counted %v times", got)
	}
	if g.Metric(failovers) < 3 || g.Metric(`vodplane_gateway_sent_bytes_total{route="stream"}`) != pacedSize || g.Metric(`vodplane_gateway_first_byte_seconds_count{route="stream"}`) != 1 {
		t.Error("the metrics do not show one response that moved")
	}
}

func TestAGatewayWaitsForAHolderAndThenBreaksTheConnection(t *testing.T) {
	c := newCluster(t, 1, noBurst()...)
	want, agent := c.Add(pacedFilm(1), pacedSize), c.Agents[0]
	patient, hasty := c.AddGateway("g1", "--resume-wait", "1m"), c.AddGateway("g2", "--resume-wait", "1s")
	url := relayed(t, hasty, "/play/film")
	waiting, broken := startViewing(t, http.DefaultClient, patient.URL+"/play/film", want), startViewing(t, http.DefaultClient, url, want)
	agent.Kill()
	broken.wantBroken()
	request{URL: url}.Expect(t, http.StatusServiceUnavailable)
	if hasty.Metric(abandoned) != 2 {
		t.Error("the metric does not count both responses")
	}
	c.AwaitFinding("Gateway g2 has lately had to break off a response: source d1")
	unpace(t, agent)
	must(t, waiting.end())
}

func TestAGatewayTakesNeitherAPacedAgentNorAPausedViewerForALostAgent(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newCluster(t, 2, append(noBurst(), "--stream-idle", "1s")...)
	g, film := c.AddGateway("g1"), c.Add(pacedFilm(2), pacedSize)
	slow := startViewing(t, http.DefaultClient, g.URL+"/play/film", film)
	want := c.Add(api.NewTitle{ID: "large", MinCopies: 2, BitRate: 400e6}, 2*filmSize)
	paused := watch(t, g.URL+"/play/large")
	// The agent gives the paused viewer's slot up, and hangs up on the gateway.
	testenv.Eventually(t, func() error {
		if streams := c.Agents[0].Metric("vodplane_agent_streams") + c.Agents[1].Metric("vodplane_agent_streams"); streams != 1 {
			return fmt.Errorf("there are %v streams", streams)
		}
		return nil
	})
	for range 3 {
		slow.awaitMore()
	}
	if got, err := io.ReadAll(paused.Body); err != nil || !bytes.Equal(got, want) {
		t.Errorf("after the pause came %d of %d bytes: %v", len(got), len(want), err)
	}
	if got := g.Metric(failovers); got != 0 {
		t.Errorf("there were %v failovers", got)
	}
}

func TestAGatewayNeverResumesAStreamThatWasEndedOrRevoked(t *testing.T) {
	c := newCluster(t, 2, noBurst()...)
	want, g, second := c.Add(pacedFilm(2), pacedSize), c.AddGateway("g1"), c.AddGateway("g2")
	stream, err := c.ClientOf(g).StartStream(t.Context(), api.StreamRequest{Title: "film"})
	must(t, err)
	v := startViewing(t, http.DefaultClient, stream.URL, want)
	lost, other := serving(t, c)
	lost.Kill()
	awaitStreams(t, map[*process]float64{other: 1})
	must(t, c.ClientOf(second).EndStream(t.Context(), stream.ID))
	v.wantBroken()
	awaitStreams(t, map[*process]float64{other: 0})
	request{URL: stream.URL}.Expect(t, http.StatusGone)
	request{URL: strings.Replace(stream.URL, g.URL, second.URL, 1)}.Expect(t, http.StatusGone)

	lost.Start()
	testcluster.AwaitReady(t, lost)
	url := relayed(t, g, "/play/film")
	v = startViewing(t, http.DefaultClient, url, want)
	c.Run("cluster", "rotate-key", "--revoke-old")
	lost, _ = serving(t, c)
	lost.Kill()
	v.wantBroken()
	request{URL: url}.Expect(t, http.StatusForbidden)
}

func TestAGatewayGetsPastLostControllersByItself(t *testing.T) {
	testenv.SkipIfShort(t)
	c := newTrio(t, 2, noBurst()...)
	want, clip := c.Add(pacedFilm(2), pacedSize), c.Add(api.NewTitle{ID: "clip", BitRate: 1e6}, 1000)
	g := c.NewGateway("g1")
	setFlag(g, "--controllers", c.Leader().URL) // it must learn the others
	g.Start()
	testcluster.AwaitReady(t, g)
	v, viewers := startViewing(t, http.DefaultClient, g.URL+"/play/film", want), newCrowd(t, "clip", clip, g)
	for _, o := range outages(c)[:2] {
		leader := c.Leader()
		o.begin(leader)
		viewers.await(10)
		o.end(t, c, leader)
	}
	// One that comes back with no state, while the gateway still prefers it, has nothing to say.
	viewers.avoid(g)
	leader := c.Leader()
	c.Isolate(leader)
	leader.Wipe()
	leader.Start()
	awaitListening(t, leader)
	must(t, testcluster.Play(t.Context(), g.URL+"/play/clip", clip))
	for _, p := range c.Controllers {
		p.Kill()
	}
	for _, agent := range c.Agents { // the stream even outlasts a freeze, with nobody to move it
		agent.Freeze()
	}
	testenv.Eventually(t, func() error {
		if g.Metric("vodplane_gateway_controllers") > 0 {
			return errors.New("the gateway still counts on a controller")
		}
		return nil
	})
	time.Sleep(time.Second) // which makes the freeze long enough to be noticed
	for _, agent := range c.Agents {
		agent.Thaw()
	}
	v.awaitMore()
	v.awaitMore()
}

func TestAStoppingGatewayHandsItsViewersToAnother(t *testing.T) {
	c := newCluster(t, 1, noBurst()...)
	want := c.Add(pacedFilm(1), pacedSize)
	g, second := c.AddGateway("g1", "--shutdown-wait", "5s"), c.AddGateway("g2")
	url := relayed(t, g, "/play/film")
	v := startViewing(t, http.DefaultClient, url, want)
	stopped := make(chan struct{})
	go func() { g.Stop(); close(stopped) }()
	awaitAnswer(t, request{URL: g.URL + "/readyz"}, http.StatusServiceUnavailable)
	if short := (request{URL: url, Header: header{"Range": "bytes=0-999"}}).Expect(t, http.StatusPartialContent); !bytes.Equal(short.Body, want[:1000]) {
		t.Error("a short response did not finish")
	}
	v.wantBroken()
	<-stopped
	from := v.received.Load()
	answer, err := request{URL: strings.Replace(url, g.URL, second.URL, 1), Header: header{"Range": fmt.Sprintf("bytes=%d-%d", from, from+999)}}.Try(t.Context())
	if err != nil || !bytes.Equal(answer.Body, want[from:from+1000]) || c.Controllers[0].Metric(admitted) != 1 {
		t.Errorf("at the other gateway: %v, %v", answer, err)
	}
	awaitStreams(t, map[*process]float64{c.Agents[0]: 1})
}

func TestAGatewayWaitsForLevel2AndWorksWithReleasedAgents(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.New(t, release, 2)
	c.AddDisks(2, noBurst()...)
	want := c.Add(pacedFilm(2), pacedSize)
	addFiles(t, c, "pack", 100_000, "1.m4s", "2.m4s")
	g := c.NewGateway("g1")
	g.Binary = binary
	g.Start()
	for i, reason := range []string{"needs feature level 2, but the controller at", "upgrade or start these controllers first: c2"} {
		awaitLogged(t, g, reason)
		for _, path := range []string{"/readyz", "/play/film"} {
			if answer := (request{URL: g.URL + path}).Expect(t, http.StatusServiceUnavailable); !strings.Contains(string(answer.Body), "feature level 2") {
				t.Errorf("%s: %v", path, answer)
			}
		}
		c.Controllers[i].Kill()
		c.Controllers[i].Binary = binary
		c.Controllers[i].Start()
	}
	testcluster.AwaitReady(t, g)
	awaitAnswer(t, request{Method: http.MethodHead, URL: g.URL + "/play/film", Follow: true}, http.StatusOK)
	must(t, testcluster.Play(t.Context(), g.URL+"/media/film", want)) // which would take minutes if it were paced

	stream, err := c.ClientOf(g).StartStream(t.Context(), api.StreamRequest{Title: "film", WaitSeconds: 30})
	must(t, err)
	v := startViewing(t, http.DefaultClient, stream.URL, want)
	lost, other := serving(t, c)
	lost.Kill()
	awaitStreams(t, map[*process]float64{other: 1})
	v.awaitMore()
	direct := location(t, request{URL: c.URL() + "/play/pack/2.m4s"})
	if !strings.HasPrefix(direct, other.URL) {
		c.AwaitState(lost.ID, "down")
		direct = location(t, request{URL: c.URL() + "/play/pack/2.m4s"})
	}
	checkRanges(t, relayed(t, g, "/media/pack/2.m4s"), direct, testenv.Content("2.m4s", 100_000))
	must(t, c.Client.EndStream(t.Context(), stream.ID))
	v.wantBroken()
}
