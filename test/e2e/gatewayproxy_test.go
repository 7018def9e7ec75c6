package e2e

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/test/internal/testcluster"
)

func TestEarlyHintsFromAProxyInFrontOfAnAgentAreNoAnswer(t *testing.T) {
	c := newCluster(t, 0)
	address := testcluster.FreeAddress(t)
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: address})
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodGet {
			w.WriteHeader(http.StatusEarlyHints)
		}
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(proxy.Close)
	agent := c.NewAgent("d1", "--storage", "1GB", "--listen", address, "--advertise", proxy.URL)
	agent.Start()
	c.AwaitState("d1", "up")
	g, content := c.AddGateway("g1"), map[string][]byte{}
	for _, id := range []string{"a", "b"} {
		content[id] = c.Add(api.NewTitle{ID: id, MinCopies: 1}, 1000)
	}
	for _, route := range []string{"/play/", "/media/"} {
		for _, id := range []string{"a", "b", "a", "b"} {
			must(t, testcluster.Play(t.Context(), g.URL+route+id, content[id]))
		}
	}
	if g.Metric(failovers) != 0 {
		t.Error("the gateway took the agent for lost")
	}
}

func TestBehindNginxAViewerMayPause(t *testing.T) {
	c := newCluster(t, 1, "--stream-speed", "0")
	const size = 30_000_000 // more than the sockets on the way hold
	want, g := c.Add(api.NewTitle{ID: "film", MinCopies: 1}, size), c.AddGateway("g1")
	// A second stands in for the minute that each of these lasts unless the manual sets it.
	proxy := behindNginx(t, "send_timeout 1s; proxy_read_timeout 1s; proxy_send_timeout 1s;", g, g)
	paused := map[string]*http.Response{"/play": watch(t, proxy.URL+"/play/film"), "/media": watch(t, proxy.URL+"/media/film")}
	time.Sleep(3 * time.Second)
	for route, response := range paused {
		if got, err := io.ReadAll(response.Body); !bytes.Equal(got, want) {
			t.Errorf("the viewer of %s got %d bytes and %v", route, len(got), err)
		}
	}
}

func TestSeveralRangesCostABucketOneReadEach(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		want := r.put("film.mp4", film(t, "film", 8_000_000))
		r.start(1)
		r.Run("source", "maintenance", "d1") // or it would be the title's home, and keep what the first viewer reads
		g := r.AddGateway("g1")
		for route, url := range map[string]string{
			"direct": location(t, request{URL: r.playURL("film")}), "/play": relayed(t, g, "/play/film"), "/media": relayed(t, g, "/media/film"),
		} {
			reads, announced := r.bucket.Reads.Load(), r.bucket.ReadBytes.Load()
			got := parts(t, request{URL: url, Header: header{"Range": "bytes=0-1999999,4000000-5999999"}}.Expect(t, http.StatusPartialContent))
			if len(got) != 2 || !bytes.Equal(got[0], want[:2e6]) || !bytes.Equal(got[1], want[4e6:6e6]) {
				t.Errorf("%s gives other bytes", route)
			}
			if reads, announced = r.bucket.Reads.Load()-reads, r.bucket.ReadBytes.Load()-announced; reads != 2 || announced != 4e6 {
				t.Errorf("%s costs %d reads of %d bytes", route, reads, announced)
			}
		}
	}, inFake)
}
