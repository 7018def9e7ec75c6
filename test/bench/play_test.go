package bench

import (
	"maps"
	"net"
	"net/http"
	"slices"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/test/internal/testcluster"
)

// playable returns a cluster whose title has three holders, with limits that the load does not reach.
func playable(b *testing.B, build *testcluster.Binary) *testcluster.Cluster {
	c := testcluster.New(b, build, 3)
	c.AddDisks(3, "--bandwidth", "10Tbps", "--max-streams", "10000000")
	c.Add(api.NewTitle{ID: "film", MinCopies: 3, BitRate: 5 * units.Mbps}, 1000)
	return c
}

// redirectWith returns the URL of a bare net/http server that answers with fixed headers.
func redirectWith(b *testing.B, header http.Header) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(b, err)
	b.Cleanup(func() { must(b, listener.Close()) })
	go func() {
		_ = http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { // it ends with the listener
			maps.Copy(w.Header(), header)
			w.WriteHeader(http.StatusFound)
		}))
	}()
	return "http://" + listener.Addr().String() + "/play/film"
}

// BenchmarkPlay measures /play, with its decision, reservation and signature,
// beside fixed redirects: from nginx, from bare net/http, and from net/http
// with the headers of a real answer. The last release takes its turn too.
func BenchmarkPlay(b *testing.B) {
	c := playable(b, binary)
	leader := c.Leader()
	answer := testcluster.Request{URL: leader.URL + "/play/film"}.Expect(b, http.StatusFound).Header
	answer.Del("Date")
	answer.Del("Content-Length")
	follower := c.Controllers[slices.IndexFunc(c.Controllers, func(p *testcluster.Process) bool { return p != leader })]
	compare(b, startNginx(b, b.TempDir())+"/play/film", map[string]string{
		"bare": redirectWith(b, http.Header{"Location": {"http://127.0.0.1:1/film.mp4"}}), "headers": redirectWith(b, answer),
		"leader": leader.URL + "/play/film", "follower": follower.URL + "/play/film",
		"last-release-leader": playable(b, lastRelease).Leader().URL + "/play/film",
	})
	b.ReportMetric(follower.Metric("vodplane_admissions_leased_total")/follower.Metric(`vodplane_admissions_total{result="admitted"}`), "leased/follower")
	if alone := follower.Metric("vodplane_admissions_without_leader_total"); alone > 0 {
		b.Logf("the follower decided %v times without a lease or the leader", alone)
	}
}
