package permission

import (
	"io"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/vodplane/internal/wire/problem"
)

// platform answers every question with one status, after a second. With none it hangs.
type platform struct {
	*Checker
	t      *testing.T
	status int

	mu    sync.Mutex
	asked []*http.Request
}

func withPlatform(t *testing.T, url string, test func(*testing.T, *platform)) {
	synctest.Test(t, func(t *testing.T) {
		p := &platform{t: t, status: http.StatusNoContent}
		p.Checker = New(Config{URL: url, Transport: p, Metrics: prometheus.NewRegistry(), Logger: slog.New(slog.DiscardHandler)})
		test(t, p)
	})
}

func (p *platform) RoundTrip(r *http.Request) (*http.Response, error) {
	p.mu.Lock()
	p.asked = append(p.asked, r)
	p.mu.Unlock()
	if time.Sleep(time.Second); p.status == 0 {
		<-r.Context().Done()
		return nil, r.Context().Err()
	}
	return &http.Response{StatusCode: p.status, Header: http.Header{"Location": {"/login"}}, Body: io.NopCloser(strings.NewReader(""))}, nil
}

func (p *platform) expect(q Question, status int) {
	p.t.Helper()
	got := http.StatusOK
	if err := p.Check(p.t.Context(), q); err != nil {
		got = problem.From(err).Status
	}
	if got != status {
		p.t.Errorf("%+v got %d, want %d", q, got, status)
	}
}

func segment(change func(*Question)) Question {
	q := Question{Host: "h", Archive: "a", Prefix: "/p/", File: "v/0.ts", Query: "jwt=1", Title: "film", Header: http.Header{"Cookie": {"s=1"}, "Authorization": {"Bearer 1"}}}
	if change != nil {
		change(&q)
	}
	return q
}

func TestAViewingAsksOnceAMinuteAndEndsWithinOneOfARefusal(t *testing.T) {
	withPlatform(t, "http://platform/auth", func(t *testing.T, p *platform) {
		began := time.Now()
		for n := 0; time.Since(began) < 10*time.Minute-2*time.Second; n++ {
			var tracks sync.WaitGroup
			for _, track := range []string{"video/", "sound/"} {
				tracks.Go(func() { p.expect(segment(func(q *Question) { q.File = track + strconv.Itoa(n) }), http.StatusOK) })
			}
			tracks.Wait()
			time.Sleep(time.Second)
		}
		if len(p.asked) != 10 {
			t.Errorf("ten minutes asked %d times", len(p.asked))
		}
		p.status = http.StatusForbidden
		time.Sleep(time.Until(began.Add(10 * time.Minute)))
		p.expect(segment(nil), http.StatusForbidden)
	})
}

func TestOnePermissionServesNoOtherViewerOrFile(t *testing.T) {
	withPlatform(t, "http://platform/auth", func(_ *testing.T, p *platform) {
		p.expect(segment(nil), http.StatusOK)
		p.expect(segment(func(q *Question) { q.Title, q.File = "", "poster.jpg" }), http.StatusOK)
		p.status = http.StatusForbidden
		for _, change := range []func(*Question){
			func(q *Question) { q.Host = "other" }, func(q *Question) { q.Archive = "other" }, func(q *Question) { q.Prefix = "/other/" },
			func(q *Question) { q.Query = "jwt=2" }, func(q *Question) { q.Query = "" }, func(q *Question) { q.Title = "other" },
			func(q *Question) { q.Title = "" }, func(q *Question) { q.Title, q.File = "", "film" }, func(q *Question) { q.Title, q.File = "", "Poster.jpg" },
			func(q *Question) { q.Header.Set("Cookie", "s=2") }, func(q *Question) { q.Header.Add("Cookie", "s=2") }, func(q *Question) { q.Header.Del("Cookie") },
			func(q *Question) { q.Header.Set("Authorization", "Bearer 2") }, func(q *Question) { q.Header.Del("Authorization") },
			func(q *Question) { q.Header = http.Header{"Cookie": {"s=1", "Bearer 1"}} }, func(q *Question) { q.Host, q.Archive = "ha", "" },
		} {
			p.expect(segment(change), http.StatusForbidden)
		}
		p.expect(segment(nil), http.StatusOK)
	})
}

func TestOnlyA2xxAllowsAndOnlyADecisionIsRemembered(t *testing.T) {
	for answer, want := range map[int]int{200: 200, 204: 200, 302: 403, 304: 403, 401: 401, 403: 403, 404: 403, 429: 503, 500: 503, 0: 503} {
		withPlatform(t, "http://platform/auth", func(t *testing.T, p *platform) {
			p.status = answer
			p.expect(segment(nil), want)
			if p.expect(segment(nil), want); len(p.asked) > 1 != (want == 503) {
				t.Errorf("after %d it asked %d times", answer, len(p.asked))
			}
		})
	}
}

func TestThePlatformIsAskedAboutThePathThatWouldBeServed(t *testing.T) {
	const uri = "/p/a%3Bb/%252e%3F%23%20%C3%A9.ts?jwt=1"
	for url, want := range map[string]string{"http://platform/auth?k=v": "GET http://platform/auth?k=v", "http://platform/{uri}": "HEAD http://platform" + uri} {
		withPlatform(t, url, func(t *testing.T, p *platform) {
			p.expect(segment(func(q *Question) {
				q.File, q.Header["X-Original-Uri"], q.Header["If-None-Match"] = "a;b/%2e?# é.ts", []string{"/public"}, []string{"*"}
			}), http.StatusOK)
			r := p.asked[0]
			if h := r.Header; r.Method+" "+r.URL.String() != want || len(h) != 4 ||
				h.Get("X-Original-URI") != uri || h.Get("X-Forwarded-Host") != "h" || h.Get("Cookie") != "s=1" || h.Get("Authorization") != "Bearer 1" {
				t.Errorf("it asked %s %s with %v", r.Method, r.URL, h)
			}
		})
	}
}

func TestCheckURL(t *testing.T) {
	for url, ok := range map[string]bool{
		"https://a/auth?b": true, "http://a:1{uri}": true, "https://a/b/{uri}": true,
		"a/auth": false, "ftp://a": false, "http://": false, "http://u:p@a": false, "http://a/{uri}/b": false, "http://a/?u={uri}": false,
	} {
		if err := CheckURL(url); (err == nil) != ok {
			t.Errorf("%s: %v", url, err)
		}
	}
}
