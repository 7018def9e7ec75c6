package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// fillFirstPage puts so many keys after "a" to "l" that those from "n" on are in a listing's second page.
func (r *archiveRig) fillFirstPage() {
	for i := range 1000 {
		r.put(fmt.Sprintf("m/.thumbnails/%d", i), []byte("x"))
	}
}

// holdSecondPage keeps each listing from ending until it is released, and then has it succeed or fail.
func (r *archiveRig) holdSecondPage(succeeds bool) (release func()) {
	released := make(chan struct{})
	r.bucket.SetFault(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
		if req.URL.Query().Has("continuation-token") {
			if <-released; !succeeds {
				s3Error(w, http.StatusBadRequest, "InvalidArgument")
				return
			}
		}
		next.ServeHTTP(w, req)
	})
	release = sync.OnceFunc(func() { close(released) })
	r.t.Cleanup(release)
	return release
}

func TestTitlesPlayWhileABucketIsListedAndItsEndDecidesTheRest(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.fillFirstPage()
		first, moved := r.put("a/first.mp4", clip(t, "first")), r.put("z/moved.mp4", film(t, "moved", 50_000))
		r.put("z/last.mp4", clip(t, "last"))
		r.putAll(hlsPackage(t, "b", "master.m3u8", 2, "low"), "")
		release := r.holdSecondPage(true)
		r.start(2)
		must(t, testcluster.Play(t.Context(), r.playURL("first"), first))
		version := r.title("b").Version
		release()
		r.AwaitTitles(4)
		if scan := r.scan(); scan.Unchanged != 4 || scan.Absorbed != nil || r.title("b").Version != version {
			t.Errorf("the next scan gives %+v", scan)
		}

		// A listing that fails has adopted what is surely new, and nothing has vanished or lost its id.
		r.rename("z/moved.mp4", "c/renamed.mp4")
		r.put("d/new.mp4", film(t, "new", 60_000))
		release = r.holdSecondPage(false)
		result := make(chan string, 1)
		go func() {
			_, stderr, _ := r.Try("source", "scan", "a", "--prune", "--yes")
			result <- stderr
		}()
		r.AwaitTitles(5)
		r.title("new")
		release()
		<-result
		r.AwaitFinding("The last scan of source a failed")
		for _, id := range []string{"last", "moved"} {
			if holders := r.Holders(id, "active"); !slices.Equal(holders, []string{"a"}) {
				t.Errorf("%s is on %v", id, holders)
			}
		}

		r.bucket.SetFault(nil)
		if scan := r.scan(); scan.Found != 5 || scan.Vanished != nil {
			t.Errorf("the whole scan gives %+v", scan)
		}
		r.AwaitTitles(5)
		must(t, testcluster.Play(t.Context(), r.playURL("moved"), moved))
	}, inFake)
}

func TestAnAgentThatHasLostItsDataTakesNoPartOfAKnownPackageForANewTitle(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.fillFirstPage()
		r.putAll(hlsPackage(t, "b", "talk.m3u8", 1, "low"), `talk|low`)
		r.put("b/other.mp4", film(t, "other", 50_000))
		r.put("b/slides.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\nslides-0.mp4\n#EXT-X-ENDLIST\n"))
		r.put("b/slides-0.mp4", film(t, "slides", 70_000))
		r.start(3)
		r.scan()
		r.put("c/new.mp4", film(t, "new", 60_000))
		release := r.holdSecondPage(true)
		r.loseData()
		testenv.Eventually(t, func() error {
			_, err := r.Client.Title(t.Context(), "new")
			return err
		})
		release()
		if scan := r.scan(); scan.Found != 4 || scan.Absorbed != nil {
			t.Errorf("the scan gives %+v", scan)
		}
	}, inFake)
}

func TestAFileThatIsAdoptedBeforeAFarPlaylistNamesItIsAbsorbed(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		r.fillFirstPage()
		r.put("z/other.mp4", film(t, "other", 50_000))
		r.start(1)
		r.scan()
		r.put("a/part.mp4", clip(t, "part"))
		r.put("z/whole.m3u8", []byte("#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n../a/part.mp4\n#EXT-X-ENDLIST\n"))
		release, result := r.holdSecondPage(true), make(chan string, 1)
		go func() {
			stdout, _, _ := r.Try("source", "scan", "a", "--json")
			result <- stdout
		}()
		r.AwaitTitles(2)
		release()
		var scan api.Scan
		if must(t, json.Unmarshal([]byte(<-result), &scan)); scan.Adopted != 2 || scan.Unchanged != 1 || scan.Done != scan.Found || len(scan.Absorbed) != 1 {
			t.Errorf("the scan gives %+v", scan)
		}
		r.Run("source", "scan", "a", "--prune", "--yes")
		r.AwaitTitles(2)
	}, inFake)
}
