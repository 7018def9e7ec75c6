package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// mockPlatform counts the questions that it decides.
type mockPlatform struct {
	*httptest.Server
	asked atomic.Int64
}

func newMockPlatform(t *testing.T, decide func(*http.Request) (status int)) *mockPlatform {
	p := &mockPlatform{}
	p.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.asked.Add(1)
		w.WriteHeader(decide(r))
	}))
	t.Cleanup(p.Close)
	return p
}

// watch has ffmpeg play a package of many files to its end. The platform must be asked about once a minute.
func (p *mockPlatform) watch(t *testing.T, url, want string, before ...string) {
	t.Helper()
	asked, began := p.asked.Load(), time.Now()
	if frames(t, url, before...) != want {
		t.Errorf("the frames of %s differ from the file's", url)
	}
	if asked = p.asked.Load() - asked; asked < 1 || asked > 1+int64(time.Since(began)/time.Minute) {
		t.Errorf("a viewing of %s asked the platform %d times in %s", url, asked, time.Since(began))
	}
}

// encodeSegments makes a master, a playlist and eight segments, and returns their folder and their frames.
func encodeSegments(t *testing.T, flags ...string) (dir, sums string) {
	dir = t.TempDir()
	encode(t, dir, append(flags, "-f", "hls", "-hls_time", "1", "-hls_playlist_type", "vod", "-master_pl_name", "master.m3u8", "stream.m3u8")...)
	return dir, frames(t, filepath.Join(dir, "master.m3u8"))
}

func TestMediaCMSDecidesByItsCookieOnceForAViewing(t *testing.T) {
	inEachPlatformStore(t, func(t *testing.T, r *platformRig) {
		platform := newMockPlatform(t, func(r *http.Request) int {
			session, err := r.Cookie("sessionid")
			if r.URL.Path == "/api/v1/media-auth" && err == nil && strings.HasPrefix(r.Header.Get("X-Original-URI"), "/media/hls/"+session.Value+"/") {
				return http.StatusNoContent
			}
			return http.StatusForbidden
		})
		dir, want := encodeSegments(t)
		r.putAll("hls/ana", dir)
		r.putAll("hls/ben", dir)
		r.serve("--files", "all", "--files-fresh", "1s", "--publish", "127.0.0.1/media", "--authorize-url", platform.URL+"/api/v1/media-auth")
		r.adopt(2)
		master := r.server.URL + "/media/hls/ana/master.m3u8"
		platform.watch(t, master, want, "-headers", "Cookie: sessionid=ana\r\n")
		for cookie, url := range map[string]string{"": master, "sessionid=ben": master, "sessionid=ana": r.server.URL + "/media/hls/ben/stream0.ts"} {
			request{URL: url, Header: map[string]string{"Cookie": cookie}}.Expect(t, http.StatusForbidden)
		}
		request{URL: r.server.URL + "/play/" + r.anyTitle()}.Expect(t, http.StatusUnauthorized)

		// A new encoding overwrites the folder in place.
		dir, want = encodeSegments(t, "-vf", "hflip")
		r.putAll("hls/ana", dir)
		r.adopt(2)
		r.awaitFiles("/media/hls/ana/", dir, map[string]string{"Cookie": "sessionid=ana"})
		platform.watch(t, master, want, "-headers", "Cookie: sessionid=ana; visit=2\r\n")
	})
}

func TestOpencastDecidesByItsTokenOnceForAViewing(t *testing.T) {
	inEachPlatformStore(t, func(t *testing.T, r *platformRig) {
		const event = "mh_default_org/engage-player/lecture"
		var expired atomic.Bool
		platform := newMockPlatform(t, func(r *http.Request) int {
			token := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ") + r.URL.Query().Get("jwt")
			if r.Method == http.MethodHead && strings.HasPrefix(r.URL.Path, "/static/"+event+"/") && strings.HasPrefix(token, "for.lecture") && !expired.Load() {
				return http.StatusOK
			}
			return http.StatusForbidden
		})
		dir, want := encodeSegments(t)
		r.putAll(event+"/stream", dir)
		r.put(event+"/track/presenter.mp4", film(t, "presenter", 400_000))
		r.put("mh_default_org/engage-player/exam/track/presenter.mp4", film(t, "exam", 100_000))
		r.serve("--files", "all", "--publish", "/static", "--authorize-url", platform.URL+"{uri}")
		r.adopt(3)
		base := r.server.URL + "/static/" + event
		platform.watch(t, base+"/stream/master.m3u8", want, "-headers", "Authorization: Bearer for.lecture\r\n")

		// A player of a plain file has the token in its URL, and seeks on after that has expired.
		track, asked, began := base+"/track/presenter.mp4?jwt=for.lecture.1", platform.asked.Load(), time.Now()
		for offset := 0; offset < 400_000 && time.Since(began) < 30*time.Second; offset += 50_000 {
			request{URL: track, Header: map[string]string{"Range": fmt.Sprintf("bytes=%d-", offset)}}.Expect(t, http.StatusPartialContent)
			expired.Store(true)
		}
		if asked = platform.asked.Load() - asked; asked != 1 {
			t.Errorf("the ranges of one file asked the platform %d times", asked)
		}
		request{URL: base + "/track/presenter.mp4?jwt=for.lecture.2"}.Expect(t, http.StatusForbidden)
		expired.Store(false)
		for _, url := range []string{base + "/track/presenter.mp4", strings.Replace(track, "/lecture/", "/exam/", 1)} {
			request{URL: url}.Expect(t, http.StatusForbidden)
		}
	})
}
