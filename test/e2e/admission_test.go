package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

// burst sends requests for a title all at once, and returns the streams by source.
func burst(t *testing.T, c *testcluster.Cluster, title string, requests int) map[string][]api.Stream {
	t.Helper()
	var mu sync.Mutex
	var all sync.WaitGroup
	streams := map[string][]api.Stream{}
	for range requests {
		all.Go(func() {
			answer, err := request{Method: http.MethodPost, URL: c.URL() + "/v1/streams", Body: fmt.Sprintf(`{"title":%q}`, title)}.Try(t.Context())
			var stream api.Stream
			mu.Lock()
			defer mu.Unlock()
			if answer.Status == http.StatusCreated && json.Unmarshal(answer.Body, &stream) == nil {
				streams[stream.Source] = append(streams[stream.Source], stream)
			} else if answer.Status != http.StatusServiceUnavailable || answer.Code() != api.CodeSaturated || answer.Header.Get("Retry-After") == "" {
				t.Errorf("neither admitted nor saturated: %v, %v", answer, err)
			}
		})
	}
	all.Wait()
	return streams
}

// watch opens a URL and holds the response, as a viewer in mid-film does.
func watch(t *testing.T, url string) *http.Response {
	t.Helper()
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	must(t, err)
	response, err := http.DefaultClient.Do(r)
	must(t, err)
	t.Cleanup(func() { _ = response.Body.Close() })
	if response.StatusCode != http.StatusOK {
		t.Fatalf("%s: %s", url, response.Status)
	}
	return response
}

// longFilm takes an hour to send, so a viewer's request stays open.
func longFilm(id string, minCopies int) api.NewTitle {
	return api.NewTitle{ID: id, MinCopies: minCopies, DurationSeconds: 7200, BitRate: 8 * units.Kbps}
}

const longFilmSize = 7_200_000

func startStream(t *testing.T, c *testcluster.Cluster, title string) api.Stream {
	t.Helper()
	return awaitStream(t, c, title, 0)
}

// awaitStream waits for capacity for up to patience seconds.
func awaitStream(t *testing.T, c *testcluster.Cluster, title string, patience float64) api.Stream {
	t.Helper()
	stream, err := c.Client.StartStream(t.Context(), api.StreamRequest{Title: title, WaitSeconds: patience})
	must(t, err)
	return stream
}

func TestABurstFillsUnlikeSourcesExactlyAndUnusedTicketsGiveItBack(t *testing.T) {
	c := newCluster(t, 0)
	c.AddAgent("by-bandwidth", "--storage", "1GB", "--bandwidth", "1Gbps", "--disk-bandwidth", "37Mbps")
	c.AddAgent("by-slots", "--storage", "1GB", "--bandwidth", "1Gbps", "--max-streams", "12")
	c.Add(api.NewTitle{ID: "film", BitRate: 5 * units.Mbps}, 1000)
	for range 2 {
		c.AwaitSource("by-bandwidth", func(s api.Source) bool { return s.Streams == 0 })
		c.AwaitSource("by-slots", func(s api.Source) bool { return s.Streams == 0 })
		if got := burst(t, c, "film", 200); len(got["by-bandwidth"]) != 7 || len(got["by-slots"]) != 12 {
			t.Fatalf("admitted %d and %d, want 7 and 12", len(got["by-bandwidth"]), len(got["by-slots"]))
		}
	}
	if refused := c.Controllers[0].Metric(`vodplane_admissions_total{result="saturated"}`); refused != 2*181 {
		t.Errorf("counted %v refusals", refused)
	}
	if explained := c.Run("title", "explain", "film"); !strings.Contains(explained, "its disk bandwidth would be exceeded") || !strings.Contains(explained, "its stream slots would be") {
		t.Errorf("the explanation lacks what binds:\n%s", explained)
	}
}

func TestEndingAStreamCutsItOffAndFreesItsCapacityAtOnce(t *testing.T) {
	c := newCluster(t, 1, "--max-streams", "2")
	c.Add(longFilm("film", 1), longFilmSize)
	watch(t, startStream(t, c, "film").URL)
	for _, started := range []bool{true, false, true} {
		stream := startStream(t, c, "film")
		var response *http.Response
		if started {
			response = watch(t, stream.URL)
		}
		if got := burst(t, c, "film", 1); len(got) > 0 {
			t.Fatalf("a third viewer was admitted: %v", got)
		}
		request{Method: http.MethodDelete, URL: c.URL() + "/v1/streams/" + stream.ID}.Expect(t, http.StatusNoContent)
		request{URL: stream.URL}.Expect(t, http.StatusGone)
		if started {
			if _, err := io.Copy(io.Discard, response.Body); err == nil {
				t.Error("the stream went on")
			}
		}
	}
	request{Method: http.MethodDelete, URL: c.URL() + "/v1/streams/nonsense"}.Expect(t, http.StatusNotFound)
}

func TestAStreamIdlesOutAndAViewerWhoResumesIsAdmittedAgain(t *testing.T) {
	c := newCluster(t, 2, "--max-streams", "1", "--stream-idle", "1s")
	data := c.Add(longFilm("film", 2), longFilmSize)
	resume := func(url string) testcluster.Answer {
		answer, err := request{URL: url, Header: map[string]string{"Range": "bytes=100-199"}, Follow: true}.Try(t.Context())
		must(t, err)
		return answer
	}
	idle := func(source string) {
		c.AwaitSource(source, func(s api.Source) bool {
			return c.Process(source).Metric("vodplane_agent_streams") == 0 && s.Streams == 0
		})
	}
	paused := startStream(t, c, "film")
	resume(paused.URL)
	idle(paused.Source)
	if answer := resume(paused.URL); !slices.Equal(answer.Body, data[100:200]) {
		t.Fatalf("on an idle source: %v", answer)
	}
	idle(paused.Source)

	// Another viewer takes its place, so its agent sends it to the other, once for all its requests.
	rival, other := awaitStream(t, c, "film", 30), awaitStream(t, c, "film", 30)
	if rival.Source != paused.Source {
		rival, other = other, rival
	}
	watch(t, rival.URL)
	must(t, c.Client.EndStream(t.Context(), other.ID))
	for range 3 {
		if answer := resume(paused.URL); !slices.Equal(answer.Body, data[100:200]) {
			t.Fatalf("on a full source: %v", answer)
		}
	}
	idle(other.Source)
	watch(t, awaitStream(t, c, "film", 30).URL)
	if answer := resume(paused.URL); answer.Code() != api.CodeSaturated {
		t.Errorf("with every source full: %v", answer)
	}
}

func TestAViewerCanWaitForCapacity(t *testing.T) {
	c := newCluster(t, 1, "--max-streams", "1", "--stream-idle", "1s")
	data := c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 1000)
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film", data))
	must(t, testcluster.Play(t.Context(), c.URL()+"/play/film?wait=50s", data))
	request{URL: c.URL() + "/play/film?wait=50"}.Expect(t, http.StatusBadRequest)
}

func TestAStalledViewerFreesItsSlotAndASlowOneFinishes(t *testing.T) {
	c := newCluster(t, 1, "--stream-idle", "2s", "--stream-speed", "0")
	const size = 24 << 20 // more than the sockets hold
	c.Add(api.NewTitle{ID: "film", MinCopies: 1}, size)
	slow := watch(t, c.URL()+"/play/film")
	var read int64
	for range 20 { // for twice the idle time
		n, err := io.CopyN(io.Discard, slow.Body, 512<<10)
		must(t, err)
		read += n
		time.Sleep(200 * time.Millisecond)
	}
	if rest, err := io.Copy(io.Discard, slow.Body); err != nil || read+rest != size {
		t.Errorf("the slow viewer got %d bytes: %v", read+rest, err)
	}
	watch(t, c.URL()+"/play/film")
	c.AwaitSource("d1", func(s api.Source) bool { return s.Streams == 0 })
}

func TestAViewerAvoidsASourceThatHasDiedAndIsRefusedWhenAllHave(t *testing.T) {
	c := newCluster(t, 2)
	c.Add(api.NewTitle{ID: "film"}, 1000)
	c.Agents[0].Kill()
	c.AwaitState("d1", "down")
	if got := burst(t, c, "film", 20); len(got["d2"]) != 20 {
		t.Errorf("viewers went to %v", got)
	}
	c.Agents[1].Stop()
	if answer := (request{URL: c.URL() + "/play/film"}).Expect(t, http.StatusServiceUnavailable); answer.Code() != api.CodeUnavailable {
		t.Errorf("got %v", answer)
	}
}
