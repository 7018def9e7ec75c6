package e2e

import (
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestMediaOutlastsReadErrorsThatPassAndNeverCallsThemNotFound(t *testing.T) {
	t.Parallel()
	c, bucket := testcluster.New(t, binary, 1), testcluster.NewFakeBucket(t)
	want := film(t, "film", 300_000)
	bucket.Put("film.mp4", want)
	c.NewBucketAgent("a", bucket).Start()
	c.AwaitTitles(1)
	patient, hasty := c.AddGateway("g1"), c.AddGateway("g2", "--resume-wait", "200ms")
	awaitPlay(t, patient.URL+"/media/film", want)

	var failures atomic.Int64
	bucket.SetFault(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if testcluster.IsRead(r) && failures.Add(-1) >= 0 {
			w.WriteHeader(http.StatusBadRequest) // which the agent does not try again by itself
		} else {
			next.ServeHTTP(w, r)
		}
	})
	failures.Store(4)
	must(t, testcluster.Play(t.Context(), patient.URL+"/media/film", want))
	failures.Store(1000)
	if code := (request{URL: relayed(t, hasty, "/media/film")}).Expect(t, http.StatusServiceUnavailable).Code(); code != "unavailable" {
		t.Errorf("a read error that lasts gives the code %s", code)
	}
}

func TestASegmentThatAPlayerAsksForBesideItsTitleIsNotFoundOnlyIfItDoesNotExist(t *testing.T) {
	c := newCluster(t, 1)
	first, second := c.AddGateway("g1"), c.AddGateway("g2", "--resume-wait", "200ms")
	addFiles(t, c, "pack", 1000, "1.m4s")
	cookie, _, _ := strings.Cut(request{URL: first.URL + "/media/pack"}.Expect(t, http.StatusFound).Header.Get("Set-Cookie"), ";")
	watching := header{"Cookie": cookie}
	request{URL: first.URL + "/media/2.m4s", Header: watching}.Expect(t, http.StatusNotFound)
	c.Agents[0].Stop()
	request{URL: second.URL + "/media/1.m4s", Header: watching}.Expect(t, http.StatusServiceUnavailable)
	c.Agents[0].Start()
	testenv.Eventually(t, func() error {
		answer, err := request{URL: second.URL + "/media/1.m4s", Header: watching}.Try(t.Context())
		if err == nil && answer.Status != http.StatusFound {
			err = errors.New(answer.String())
		}
		return err
	})
}
