package e2e

import (
	"net/http"
	"testing"

	"example.com/vodplane/test/internal/testcluster"
)

func TestAGatewayResumesFromAnArchiveThatServes(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		want, disk := r.put("film.mp4", film(t, "film", pacedSize)), r.Process("d1")
		r.start(1)
		g := r.AddGateway("g1")
		checkRanges(t, relayed(t, g, "/media/film"), location(t, request{URL: r.playURL("film")}), want)

		r.Run("title", "set", "film", "--min-copies", "2")
		r.awaitHolders("film", "a", "d1")
		disk.Kill()
		disk.Args = append(disk.Args, "--stream-speed", "1", "--stream-burst", "0")
		disk.Start()
		testcluster.AwaitReady(t, disk)
		r.AwaitState(disk.ID, "up")
		awaitPlay(t, g.URL+"/media/film", want)
		before := r.Controllers[0].Metric(admitted)
		v := startViewing(t, http.DefaultClient, g.URL+"/play/film", want)
		awaitStreams(t, map[*process]float64{disk: 1})
		disk.Kill()
		must(t, v.end())
		must(t, testcluster.Play(t.Context(), g.URL+"/media/film", want))
		if viewers := r.Controllers[0].Metric(admitted) - before; viewers != 2 || g.Metric(failovers) == 0 {
			t.Errorf("two viewers were counted as %v, after %v failovers", viewers, g.Metric(failovers))
		}
	}, inFolder, inFake)
}
