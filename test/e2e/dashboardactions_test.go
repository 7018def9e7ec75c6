package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"example.com/vodplane/api"
	"example.com/vodplane/test/internal/testcluster"
)

// ask presses the page's button with a label, and waits for its question.
func (b browser) ask(label, question string) {
	b.t.Helper()
	b.await("[...document.querySelectorAll('main .actions button')].find(b => b.textContent === %q).click() ?? true", label)
	b.await("$('dialog[open] h2').textContent === %q && document.activeElement.textContent === 'Cancel' && !$('dialog img')", question)
}

// act asks, confirms, and waits until the page offers the next action.
func (b browser) act(label, question, next string) {
	b.t.Helper()
	b.ask(label, question)
	b.press("dialog .primary", kb.Enter)
	b.await("!$('dialog[open]') && $('main .actions').innerText.includes(%q)", next)
}

func TestTheDashboardAsksBeforeEachActionAndThenCarriesItOut(t *testing.T) {
	const name = `<img src=x> 100% #1?`
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		b := newBrowser(t, "status of 409")
		r.put("film.mp4", clip(t, ""))
		r.start(1)
		r.Add(api.NewTitle{ID: name, MinCopies: 1}, 100)
		b.do(chromedp.Navigate(r.URL() + "/#/sources/d1"))
		b.ask("Drain", "Drain d1?")
		b.do(chromedp.KeyEvent(kb.Enter)) // the focus is on Cancel
		b.await("!$('dialog[open]')")
		if source, err := r.Client.Source(t.Context(), "d1"); err != nil || source.Mode != api.ModeService {
			t.Fatalf("after Cancel the source is %+v, %v", source, err)
		}
		b.act("Maintain", "Put d1 in maintenance?", "Resume")
		r.AwaitState("d1", "maintenance")
		b.act("Drain", "Drain d1?", "Maintain")
		b.await("/drain/.test($('.heading .badge').textContent)")
		b.act("Resume", "Return d1 to service?", "Drain")
		r.AwaitState("d1", "up")

		r.put("second.mp4", clip(t, "second"))
		b.await("location.hash = '#/sources/a'")
		b.act("Scan", "Scan a?", "Scan")
		r.AwaitTitles(3)

		b.await("location.hash = '#/titles/' + encodeURIComponent(%q)", name)
		b.act("Pin", "Pin "+name+"?", "Unpin")
		b.await("location.hash = '#/titles/film'")
		b.act("Pin", "Pin film?", "Unpin")
		b.await(`/Copy film to d\d\s+it is pinned\s+[\d:]+\s+[\d.]+ kB in [\d.]+ m?s/.test(document.body.innerText)`)

		b.await("location.hash = '#/moves'")
		b.act("Pause moves", "Pause automatic moves?", "Resume moves") // which also keeps the unpinned copy
		r.AwaitFinding("Automatic moves are paused")
		b.await("location.hash = '#/titles/film'")
		b.act("Unpin", "Unpin film?", "Evict")
		b.ask("Evict", "Take film off the disks?")
		r.Run("title", "pin", "film")
		b.press("dialog .primary", kb.Enter)
		b.await("$('dialog[open] [role=alert]').textContent.includes('is pinned: unpin it first')")
		r.Run("title", "unpin", "film")
		b.press("dialog .primary", kb.Enter)
		b.awaitText("an operator evicted it")
		b.await("location.hash = '#/moves'")
		b.act("Resume moves", "Resume automatic moves?", "Pause moves")

		b.await("location.hash = '#/'")
		b.await("$('.history').textContent.includes('Automatic moves are paused')")
		if out := r.Run("cluster", "status"); !strings.Contains(out, "These have passed:") || !strings.Contains(out, "Automatic moves are paused") {
			t.Errorf("the status lacks the warning that has passed:\n%s", out)
		}
	}, inFolder)
}

// dashboardActions has the method, path and body of each request by which the dashboard changes the cluster.
func dashboardActions() [][3]string {
	return [][3]string{
		{"PATCH", "/v1/sources/d1", `{"mode":"drain"}`}, {"POST", "/v1/sources/d1/scans", "{}"}, {"PATCH", "/v1/cluster", `{"paused":true}`},
		{"PUT", "/v1/titles/film/pin", "{}"}, {"DELETE", "/v1/titles/film/pin", ""}, {"POST", "/v1/titles/film/eviction", ""},
	}
}

func TestAPageOfAnotherOriginCannotTriggerAnAction(t *testing.T) {
	check := func(t *testing.T, c *testcluster.Cluster, authorization string) {
		t.Helper()
		c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 100)
		foreign := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><p>elsewhere") }))
		t.Cleanup(foreign.Close)
		b := newBrowser(t, "CORS policy", "net::ERR_FAILED", "status of 403", "frame-ancestors")
		b.do(chromedp.Navigate(foreign.URL))
		b.await("window.answers = []")
		for i, action := range dashboardActions() {
			method, url, body := action[0], c.URL()+action[1], action[2]
			// The controller refuses it even with a token, and the browser does not send what needs leave.
			header := map[string]string{"Origin": foreign.URL, "Sec-Fetch-Site": "same-site", "Content-Type": "application/json", "Authorization": authorization}
			request{Method: method, URL: url, Body: body, Header: header, Transport: c.Controllers[0].Transport}.Expect(t, http.StatusForbidden)
			b.await("fetch(%q, {method: %q, body: %q, headers: {Authorization: %q}}).then(() => answers.push('sent'), () => answers.push('blocked'))", url, method, body, authorization)
			b.await("answers[%d] === 'blocked'", i)
		}
		// Nor can it show the dashboard in a frame, to have the operator click there unawares.
		if policy := (request{URL: c.URL(), Transport: c.Controllers[0].Transport}).Expect(t, http.StatusOK).Header.Get("Content-Security-Policy"); !strings.Contains(policy, "frame-ancestors 'none'") {
			t.Errorf("the page's policy is %q", policy)
		}
		if status, err := c.Client.Status(t.Context()); err != nil || len(status.Attention) > 0 {
			t.Errorf("the cluster has changed: %+v, %v", status, err)
		}
	}
	t.Run("without secrets", func(t *testing.T) { check(t, newCluster(t, 1), "Bearer none") })
	t.Run("with secrets", func(t *testing.T) {
		t.Parallel()
		s := initCluster(t, 1, 1).start()
		token, err := s.Client.CreateToken(t.Context(), api.TokenRequest{Name: "operator", Role: api.RoleAdmin})
		must(t, err)
		check(t, s.Cluster, "Bearer "+token.Secret)
	})
}
