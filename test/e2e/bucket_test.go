package e2e

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/vodplane/test/internal/testcluster"
)

func TestTheLastDiskCopyStaysIfItsObjectHasGoneIntoAnArchiveTier(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		want := r.put("film.mp4", clip(t, "film"))
		r.start(1)
		r.cache("film")
		r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
			if testcluster.IsRead(req) {
				s3Error(w, http.StatusForbidden, "InvalidObjectState")
			} else {
				next.ServeHTTP(w, req)
			}
		})
		r.Run("title", "evict", "film")
		r.awaitHolders("film", "d1")
		must(t, testcluster.Play(t.Context(), r.playURL("film"), want))
	}, inFake)
}

func TestAScanOfOnePathListsNoOtherAndTakesAnObjectWithAnyHeader(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.put("old.mp4", clip(t, "old"))
		r.start(1)
		r.scan() // so that none is under way
		var others atomic.Int64
		r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
			// A health check asks for a few keys only.
			if query := req.URL.Query(); query.Has("list-type") && query.Get("max-keys") != "10" && !strings.HasPrefix(query.Get("prefix"), "new/a+b 100%.mp4") {
				others.Add(1)
			}
			w.Header().Set("Expires", "0")
			next.ServeHTTP(w, req)
		})
		want := r.put("new/a+b 100%.mp4", clip(t, "new"))
		if scan := r.scan("new/a+b 100%.mp4"); scan.Adopted != 1 || len(scan.Vanished) > 0 || others.Load() > 0 {
			t.Fatalf("with %d listings of other paths, the scan gives %+v", others.Load(), scan)
		}
		must(t, testcluster.Play(t.Context(), r.playURL("a+b 100%"), want))
	}, inFake, inReal)
}
