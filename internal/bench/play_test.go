package bench

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testcluster"
	"example.com/vodplane/internal/units"
)

// playable returns a cluster whose title has three holders, with limits that the load does not reach.
func playable(b *testing.B, controllers int) *testcluster.Cluster {
	c := testcluster.New(b, binary, controllers)
	c.AddDisks(3, "--bandwidth", "10Tbps", "--max-streams", "10000000")
	c.Add(api.NewTitle{ID: "film", MinCopies: 3, BitRate: 5 * units.Mbps}, 1000)
	return c
}

// BenchmarkPlay measures /play, with its decision, reservation and signature,
// beside a fixed redirect from nginx and from a bare net/http server.
func BenchmarkPlay(b *testing.B) {
	bare := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "http://127.0.0.1:1/film.mp4")
		w.WriteHeader(http.StatusFound)
	}))
	defer bare.Close()
	c := playable(b, 3)
	leader := c.Leader()
	follower := c.Controllers[slices.IndexFunc(c.Controllers, func(p *testcluster.Process) bool { return p != leader })]
	compare(b, startNginx(b, b.TempDir())+"/play/film", map[string]string{
		"bare": bare.URL + "/play/film", "leader": leader.URL + "/play/film", "follower": follower.URL + "/play/film",
	})
	if alone := follower.Metric("vodplane_admissions_without_leader_total"); alone > 0 {
		b.Logf("the follower decided %v times by itself", alone)
	}
}
