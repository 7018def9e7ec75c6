package e2e

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func inEachPublishedStore(t *testing.T, test func(*testing.T, *publishRig)) {
	t.Parallel()
	for _, kind := range []string{inFolder, inReal} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			test(t, newPublishRig(t, kind))
		})
	}
}

func TestPublishedFilesComeFromTheDisksAndFollowTheArchive(t *testing.T) {
	inEachPublishedStore(t, func(t *testing.T, r *publishRig) {
		const fresh = 2 * time.Second
		files := r.putPackage("hls/own folder/")
		maps.Copy(files, r.putPackage("flat/first-"))
		maps.Copy(files, r.putPackage("flat/second-"))
		for _, name := range []string{"kept", "deleted", "changed", "private"} {
			files["/web/"+name+".mp4"] = r.put("web/"+name+".mp4", film(t, name, 300_000))
		}
		r.publish(7, fresh)
		r.awaitScan()

		first := r.watch(files, nil)
		metrics := r.get(r.URL()+"/metrics", r.authority.AdminToken).Expect(t, http.StatusOK)
		if first == 0 || !strings.Contains(string(metrics.Body), admitted+" 7\n") {
			t.Errorf("the first viewer of seven titles cost the archive %v bytes, or was not counted as seven", first)
		}
		reads := func() int64 {
			if r.store.bucket == nil {
				return 0
			}
			return r.store.bucket.ReadBytes.Load()
		}
		if before, second := reads(), r.watch(files, nil); second != 0 || reads() != before {
			t.Errorf("the second viewer cost the archive %v bytes, and the bucket sent %d", second, reads()-before)
		}

		r.store.delete("web/deleted.mp4")
		r.store.delete("hls/own folder/0-1.ts")
		refused := []string{"/web/deleted.mp4", "/hls/own folder/0-1.ts"}
		changed := r.store.put("web/changed.mp4", film(t, "another", 300_000))
		if r.store.bucket != nil {
			r.makePublic("hls/*", "flat/first-*", "web/kept.mp4", "web/deleted.mp4", "web/changed.mp4")
			refused = append(refused, "/web/private.mp4", "/flat/second-master.m3u8", "/flat/second-0-0.ts")
		}
		time.Sleep(fresh) // the promise itself, which load can only make easier to keep
		for _, prefix := range []string{"", "/again"} {
			for _, path := range refused {
				r.ask(prefix+path, nil).Expect(t, http.StatusNotFound)
				r.ask(prefix+path, header{"Range": "bytes=10-19"}).Expect(t, http.StatusNotFound)
			}
			r.expect(prefix+"/web/changed.mp4", nil, changed)
			r.expect(prefix+"/web/kept.mp4?X-Amz-Signature=ignored", nil, files["/web/kept.mp4"])
		}

		keys, err := durable.ReadJSON[secrets.Keys](filepath.Join(r.dir, "g1", "secrets", "secrets.json"))
		if must(t, err); keys.TicketKey != nil || keys.LinkKey != "" {
			t.Error("the gateway has a key")
		}
		unkeyed := "?" + api.SignLink("", "kept", time.Now().Add(time.Hour)).Encode()
		admin := header{"Authorization": "Bearer " + r.authority.AdminToken}
		version := r.ask("/media/kept", admin).Expect(t, http.StatusFound).Header.Get("Location")
		for path, status := range map[string]int{"/play/kept": http.StatusFound, "/media/kept": http.StatusFound, version: http.StatusOK} {
			r.ask(path, admin).Expect(t, status)
			for _, stranger := range []request{r.ask(path, nil), r.ask(path+unkeyed, nil), r.ask(path, header{"Authorization": "Bearer "}),
				r.ask(path, header{"Authorization": "Bearer " + secrets.GatewayToken("")}), r.ask(path, header{"Authorization": "Bearer " + keys.Token})} {
				if answer, err := stranger.Try(t.Context()); err != nil || answer.Status != http.StatusUnauthorized && answer.Status != http.StatusForbidden {
					t.Errorf("%s with %v: %v, %v", stranger.URL, stranger.Header, answer, err)
				}
			}
		}
	})
}

func TestAPublishedPathAnswersAlikeBeforeAndAfterAScan(t *testing.T) {
	inEachPublishedStore(t, func(t *testing.T, r *publishRig) {
		for _, name := range []string{".hidden/secret.txt", "pages/.secret.txt", "vodplane/secret.txt", "pages/plain.txt"} {
			r.put(name, []byte("text"))
		}
		r.publish(0, time.Minute)
		r.awaitScan()
		const path = "/web/Am%C3%A9lie%20%231%20100%25+%3F.mp4"
		want := r.put("web/Amélie #1 100%+?.mp4", film(t, "film", 300_000))
		check := func() (etag string) {
			whole := r.expect(path, nil, want)
			etag = whole.Header.Get("Etag")
			var age int
			if _, err := fmt.Sscanf(whole.Header.Get("Cache-Control"), "public, max-age=%d", &age); err != nil || age >= 60 ||
				whole.Header.Get("Content-Type") != "video/mp4" || whole.Header.Get("Access-Control-Allow-Origin") != "*" || !strings.Contains(whole.Header.Get("Access-Control-Expose-Headers"), "Content-Range") {
				t.Errorf("the headers are %v", whole.Header)
			}
			part := r.ask(path, header{"Range": "bytes=100-199", "If-Range": etag}).Expect(t, http.StatusPartialContent)
			several := parts(t, r.ask(path, header{"Range": "bytes=0-9,200000-200009"}).Expect(t, http.StatusPartialContent))
			if !bytes.Equal(part.Body, want[100:200]) || part.Header.Get("Content-Range") != "bytes 100-199/300000" || !bytes.Equal(several[1], want[200000:200010]) {
				t.Errorf("a range gave %v with %v", part, part.Header)
			}
			r.expect(path, header{"Range": "bytes=5-9", "If-Range": `"another"`}, want)
			r.ask(path, header{"If-None-Match": etag}).Expect(t, http.StatusNotModified)
			r.ask(path, header{"If-Match": `"another"`}).Expect(t, http.StatusPreconditionFailed)
			r.ask(path, header{"Range": "bytes=300000-"}).Expect(t, http.StatusRequestedRangeNotSatisfiable)
			for method, status := range map[string]int{http.MethodHead: http.StatusOK, http.MethodOptions: http.StatusNoContent, http.MethodPut: http.StatusMethodNotAllowed} {
				other := r.ask(path, nil)
				other.Method = method
				if got := other.Expect(t, status); method == http.MethodHead && (got.Header.Get("Etag") != etag || got.Header.Get("Content-Length") != "300000") {
					t.Errorf("HEAD gave %v", got.Header)
				}
			}
			return etag
		}
		before := check()
		r.awaitScan()
		r.cache(map[string][]byte{path: want}, nil)
		if after := check(); after != before {
			t.Errorf("the ETag was %s from the archive, and is %s from a disk", before, after)
		}

		for name, kind := range map[string]string{"a.html": "text/html; charset=utf-8", "a.svg": "image/svg+xml", "a.json": "application/json", "a": "application/octet-stream"} {
			got := r.expect("/pages/"+name, nil, r.put("pages/"+name, []byte("<script>alert(1)</script>"))).Header
			if got.Get("Content-Type") != kind || got.Get("Content-Security-Policy") != "sandbox" || got.Get("X-Content-Type-Options") != "nosniff" {
				t.Errorf("%s has the headers %v", name, got)
			}
		}
		r.expect("/pages/empty.txt", nil, r.put("pages/empty.txt", nil))
		r.expect("/pages/%70lain.txt", nil, []byte("text"))
		if r.store.dir != "" {
			must(t, os.Symlink("../.hidden/secret.txt", filepath.Join(r.store.dir, "pages", "link.txt")))
			must(t, os.Symlink("../vodplane", filepath.Join(r.store.dir, "pages", "linked")))
		}
		for _, path := range []string{
			"/", "/pages", "/pages/", "/.hidden/secret.txt", "/%2ehidden/secret.txt", "/pages/.secret.txt", "/vodplane/secret.txt", "/%76odplane/secret.txt", "/VODPLANE/secret.txt",
			"//vodplane/secret.txt", "/./vodplane/secret.txt", "/pages/../vodplane/secret.txt", "/pages/%2e%2e/vodplane/secret.txt", "/pages%2f..%2fvodplane%2fsecret.txt",
			"/pages/%252e%252e/vodplane/secret.txt", "/pages/..%5cvodplane%5csecret.txt", "/again/../vodplane/secret.txt", "/again//vodplane/secret.txt",
			"/pages/link.txt", "/pages/linked/secret.txt", "/pages//plain.txt", "/pages/plain.txt/", "/pages/plain.txt%00", "/Pages/plain.txt",
		} {
			r.ask(path, nil).Expect(t, http.StatusNotFound)
		}

		// A live playlist is at most a second old, and the segments that it names are there at once.
		for n := range 2 {
			segment := fmt.Sprintf("%d.ts", n)
			data := r.store.put("live/"+segment, testenv.Content(segment, 50_000))
			list := r.store.put("live/master.m3u8", fmt.Appendf(nil, "#EXTM3U\n#EXT-X-MEDIA-SEQUENCE:%d\n#EXTINF:1,\n%s\n", n, segment))
			time.Sleep(time.Duration(n) * time.Second)
			if caching := r.expect("/live/master.m3u8", nil, list).Header.Get("Cache-Control"); caching != "no-cache" {
				t.Errorf("a playlist has Cache-Control: %s", caching)
			}
			r.expect("/live/"+segment, nil, data)
		}
	})
}

func TestMissingPathsCostABucketLittleAndItsLastAnswersStand(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	r := newPublishRig(t, inReal)
	files := map[string][]byte{"/film.mp4": r.put("film.mp4", film(t, "film", 300_000)), "/other.mp4": r.put("other.mp4", film(t, "other", 300_000))}
	poster := r.put("posters/film.jpg", []byte("poster"))
	r.publish(2, time.Second, "--trusted-proxies", "127.0.0.1")
	r.awaitScan()
	r.cache(files, nil)

	var looks atomic.Int64
	r.store.bucket.SetFault(func(w http.ResponseWriter, request *http.Request, next http.Handler) {
		if strings.Contains(request.URL.Path, "made-up") {
			looks.Add(1)
		}
		next.ServeHTTP(w, request)
	})
	crawler, began := header{"X-Forwarded-For": "192.0.2.1"}, time.Now()
	for n := range 400 {
		if answer, err := r.ask(fmt.Sprintf("/made-up/%d", n), crawler).Try(t.Context()); err != nil || answer.Status != http.StatusNotFound && answer.Status != http.StatusServiceUnavailable {
			t.Fatal(answer, err)
		}
	}
	if limit := 51 + 2*time.Since(began).Seconds(); float64(looks.Load()) > limit {
		t.Errorf("400 missing paths cost %d requests, want at most %.0f", looks.Load(), limit)
	}
	r.expect("/posters/film.jpg", crawler, poster)
	r.expect("/posters/new.jpg", header{"X-Forwarded-For": "192.0.2.2"}, r.put("posters/new.jpg", []byte("new")))

	// The bucket refuses the agent's credentials and fails for strangers, except to say that one object is private.
	r.store.bucket.SetFault(func(w http.ResponseWriter, request *http.Request, _ http.Handler) {
		if strings.HasSuffix(request.URL.Path, "/other.mp4") || request.Header.Get("Authorization") != "" {
			w.WriteHeader(http.StatusForbidden)
		} else {
			w.WriteHeader(http.StatusInternalServerError)
		}
	})
	time.Sleep(time.Second)
	r.expect("/film.mp4", nil, files["/film.mp4"])
	r.AwaitSource(r.archive.ID, func(s api.Source) bool { return s.Fault != "" })
	r.ask("/other.mp4", nil).Expect(t, http.StatusNotFound)
	r.archive.Kill()
	time.Sleep(time.Second)
	if caching := r.expect("/film.mp4", nil, files["/film.mp4"]).Header.Get("Cache-Control"); caching != "public, max-age=0" {
		t.Errorf("a file that could not be checked has Cache-Control: %s", caching)
	}
	r.ask("/other.mp4", nil).Expect(t, http.StatusNotFound)
	r.ask("/never-seen.mp4", nil).Expect(t, http.StatusServiceUnavailable)
}

func TestThePlatformDecidesOnceForATitleAndForEachViewer(t *testing.T) {
	inEachPublishedStore(t, func(t *testing.T, r *publishRig) {
		var mu sync.Mutex
		var asked []string
		platform := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			mu.Lock()
			defer mu.Unlock()
			uri := request.Header.Get("X-Original-Uri")
			if asked = append(asked, uri); request.Header.Get("Cookie") != "session=ann" || !strings.HasPrefix(uri, "/hls/ann/") || strings.Contains(uri, ".jpg") {
				w.WriteHeader(http.StatusForbidden)
			}
		}))
		defer platform.Close()
		questions := func() (uris []string) {
			mu.Lock()
			defer mu.Unlock()
			uris, asked = asked, nil
			return uris
		}
		files, others := r.putPackage("hls/ann/"), r.putPackage("hls/bob/")
		r.put("hls/ann/poster.jpg", []byte("poster"))
		r.publish(2, time.Minute, "--authorize-url", platform.URL)
		r.awaitScan()
		questions()

		ann := header{"Cookie": "session=ann"}
		r.watch(files, ann)
		if uris := questions(); len(uris) != 1 {
			t.Errorf("a viewing asked the platform about %q", uris)
		}
		if caching := r.expect("/hls/ann/0-0.ts", ann, files["/hls/ann/0-0.ts"]).Header.Get("Cache-Control"); !strings.HasPrefix(caching, "private, ") {
			t.Errorf("a guarded file has Cache-Control: %s", caching)
		}
		for path := range files {
			r.ask(path, nil).Expect(t, http.StatusForbidden)
			r.ask(path, header{"Cookie": "session=bob", "If-None-Match": "*"}).Expect(t, http.StatusForbidden)
			r.ask("/again"+path, ann).Expect(t, http.StatusForbidden)
		}
		for path := range others {
			r.ask(path, ann).Expect(t, http.StatusForbidden)
		}
		questions()
		r.ask("/hls/ann/%70oster.jpg?a=%2f", ann).Expect(t, http.StatusForbidden)
		r.ask("/hls%2fbob%2fnothing.ts", ann).Expect(t, http.StatusForbidden)
		r.ask("/hls/ann/poster.jpg", ann).Expect(t, http.StatusForbidden)
		for _, path := range []string{"/hls/ann/../bob/0-0.ts", "/hls/ann/%2e%2e/bob/0-0.ts", "/hls/ann/..%2fbob/0-0.ts", "/hls/ann//../bob/0-0.ts"} {
			r.ask(path, ann).Expect(t, http.StatusNotFound)
		}
		if uris := questions(); !slices.Equal(uris, []string{"/hls/ann/poster.jpg?a=%2f", "/hls/bob/nothing.ts", "/hls/ann/poster.jpg"}) {
			t.Errorf("the platform was asked about %q", uris)
		}
		platform.Close()
		r.ask("/hls/ann/0-0.ts?new", ann).Expect(t, http.StatusServiceUnavailable)
	})
}

func TestAViewerOfAPublishedPathOutlivesTheirDisk(t *testing.T) {
	testenv.SkipIfShort(t)
	inEachPublishedStore(t, func(t *testing.T, r *publishRig) {
		// The file is more than the connections can hold, so the disk is still sending when it is lost.
		want := r.put("film.mp4", film(t, "film", 48<<20))
		r.publish(1, time.Minute)
		r.awaitScan()
		response, err := (&http.Client{Transport: r.gateway.Transport}).Get(r.gateway.URL + "/film.mp4")
		must(t, err)
		defer response.Body.Close()
		got := make([]byte, len(want))
		_, err = io.ReadFull(response.Body, got[:1<<20])
		must(t, err)
		serves := func(disk *process) bool { return disk.Metric("vodplane_agent_served_bytes_total") > 0 }
		home := slices.IndexFunc(r.disks, serves)
		if home < 0 {
			t.Fatal("no disk serves the viewer")
		}
		r.disks[home].Kill()
		if _, err = io.ReadFull(response.Body, got[1<<20:]); err != nil || !bytes.Equal(got, want) || !serves(r.disks[1-home]) {
			t.Errorf("the response did not go on with the same bytes at the other disk: %v", err)
		}
		r.Controllers[0].Kill()
		r.ask("/film.mp4", header{"Range": "bytes=5-9"}).Expect(t, http.StatusPartialContent)
	})
}

func TestNothingIsPublishedUntilEveryPartAllowsIt(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c, bucket, dir := testcluster.New(t, binary, 1), testcluster.NewFakeBucket(t), t.TempDir()
	bucket.Put("a.txt", []byte("text"))
	writeFile(t, dir, "a.txt", []byte("text"))
	c.NewBucketAgent("public", bucket, "--files", "public").Start()
	c.AddAgent("all", "--kind", "folder", "--path", dir, "--files", "all")
	c.AddAgent("none", "--kind", "folder", "--path", dir)
	c.AddAgent("d1", "--storage", "1GB")
	open := c.AddGateway("g1", "--publish", "/public=public,/none=none,/disk=d1,/unknown=unknown,/=all,videos.example.org/media=all")
	guarded := c.AddGateway("g2", "--publish", "/=all", "--authorize-url", open.URL+"/healthz")
	for path, why := range map[string]string{
		open.URL + "/public": "with --files public the controllers need --signed-play", guarded.URL: "with --authorize-url the controllers need --signed-play",
		open.URL + "/none": "its agent needs --files", open.URL + "/disk": "only a folder or s3 source", open.URL + "/unknown": "the cluster has no such source",
	} {
		c.AwaitFinding(why)
		awaitRefusal(t, path+"/a.txt", why)
	}
	awaitPlay(t, open.URL+"/a.txt", []byte("text"))
	request{URL: open.URL + "/media/a.txt", Header: header{"Host": "Videos.example.org:80"}}.Expect(t, http.StatusOK)
	if own := (request{URL: open.URL + "/media/a.txt"}).Expect(t, http.StatusNotFound); !strings.Contains(string(own.Body), "title") {
		t.Errorf("/media is not the gateway's own under another host: %v", own)
	}
}

func TestAnEarlierReleasePublishesNothingAndSaysSo(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	for controllers, why := range map[*testcluster.Binary]string{binary: "its agent is of an earlier release", release2: "controller c1 is of an earlier release"} {
		c, dir := testcluster.New(t, controllers, 1), t.TempDir()
		writeFile(t, dir, "a.txt", []byte("text"))
		agent, g := c.NewAgent("a", "--kind", "folder", "--path", dir), c.NewGateway("g1", "--publish", "/=a")
		if agent.Binary, g.Binary = release2, binary; controllers == release2 {
			agent.Binary, agent.Args = binary, append(agent.Args, "--files", "all")
		}
		agent.Start()
		g.Start()
		testcluster.AwaitReady(t, agent, g)
		awaitRefusal(t, g.URL+"/a.txt", why)
	}
}

// awaitRefusal waits until a published URL is refused for a reason. It must never be served meanwhile.
func awaitRefusal(t *testing.T, url, why string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		answer, err := request{URL: url}.Try(t.Context())
		if answer.Status == http.StatusOK {
			t.Fatalf("%s is served, although %s", url, why)
		} else if answer.Status != http.StatusServiceUnavailable || !strings.Contains(string(answer.Body), why) {
			return fmt.Errorf("%s: %v, want %q: %w", url, answer, why, err)
		}
		return nil
	})
}

func TestAPublishedFileThatIsOverwrittenWhileHalfCachedIsNeverMixed(t *testing.T) {
	testenv.SkipIfShort(t)
	inEachPublishedStore(t, func(t *testing.T, r *publishRig) {
		const size = 12 << 20
		old := r.put("film.mp4", film(t, "old", size))
		r.publish(1, time.Hour)
		r.awaitScan()
		r.ask("/film.mp4", header{"Range": "bytes=0-999"}).Expect(t, http.StatusPartialContent)
		want := r.put("film.mp4", film(t, "new", size+1))
		if first, err := r.ask("/film.mp4", nil).Try(t.Context()); !bytes.Equal(first.Body, want) && (err == nil || !bytes.HasPrefix(old, first.Body)) {
			t.Errorf("it gave neither the new file nor the start of the old one, broken off: %v, %v", first, err)
		}
		r.expect("/film.mp4", nil, want)
	})
}
