package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

func TestTheDashboardShowsAReplicaAppearAndPlaysATitleNamedWithHTML(t *testing.T) {
	const name = `<img src=x onerror="document.title='markup'"> 100% #1 & it's <b>`
	c := newCluster(t, 2, "--stream-idle", "1h")
	b := newBrowser(t)
	b.do(chromedp.Navigate(c.URL()))
	b.awaitText("There are no titles here")
	c.Run("title", "add", writeFile(t, t.TempDir(), "film.mp4", clip(t, "")), "--id", name, "--min-copies", "1")
	c.Add(api.NewTitle{ID: "package", Entry: "film.mpd", MinCopies: 1}, 100)
	b.await("$('.map .title a').textContent === %q && $('.moves .name').textContent === 'package'", name)

	b.press(`nav a[href="#/titles"]`, kb.Enter)
	b.await("document.activeElement.matches('h1') && $('input.search')")
	b.do(chromedp.KeyEvent("/" + kb.Backspace + "ONERROR")) // unlike a keyboard, chromedp types a key that the page has taken
	const replicas = "document.querySelectorAll('.map tbody tr').length === 1 && document.querySelectorAll('.map .mark.active').length === %d"
	b.await(replicas, 1)
	_, err := c.Client.UpdateTitle(t.Context(), name, api.TitleUpdate{MinCopies: new(2)})
	must(t, err)
	b.await(replicas, 2)
	b.await("document.activeElement.value === 'ONERROR'")

	streams := func(want int64) {
		t.Helper()
		testenv.Eventually(t, func() error {
			if status, err := c.Client.Status(t.Context()); err != nil || status.Streams != want {
				return fmt.Errorf("there are %d streams, want %d: %w", status.Streams, want, err)
			}
			return nil
		})
	}
	b.press(".map .title a", kb.Enter)
	b.press("button.play", kb.Enter)
	b.await("$('video').currentTime > 1.5 && $('video').videoWidth > 0")
	b.await("$('h1').textContent === %q && !$('main img') && document.title === %q", name, name+" · vodplane")
	b.awaitText("holds it for the minimum")
	streams(1)
	b.press(`nav a[href="#/moves"]`, kb.Enter)
	streams(0)

	b.do(chromedp.EmulateViewport(360, 740))
	for _, page := range [][2]string{
		{"moves", "it has fewer copies than its minimum"}, {"sources", "Load and storage"}, {"sources/d1", "Its titles"}, {"titles", "2 titles"},
		{"titles/package", "does not play DASH"}, {"", "1 viewer in 5 min"}, {"", "bps reserved"},
	} {
		b.await("location.hash = %q", "#/"+page[0])
		b.awaitText(page[1])
		b.await("document.documentElement.scrollWidth <= 360 && !$('main img')")
	}
}

func TestTheDashboardSaysWhenThereIsNoQuorum(t *testing.T) {
	t.Parallel()
	b := newBrowser(t, "status of 503", "net::ERR_CONNECTION")
	c := testcluster.New(t, binary, 2)
	c.AddDisks(1)
	c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 100)
	c.Controllers[1].Kill()
	b.do(chromedp.Navigate(c.URL()))
	b.awaitText("There is no quorum")
	b.await("$('.map .title a').textContent === 'film'")
	b.await("location.hash = '#/moves'")
	b.await("document.body.innerText.includes('Latest moves') && !$('main .actions')")
	c.Controllers[1].Start()
	b.await("!$('.banner')")
	c.Controllers[0].Kill()
	b.awaitText("The controller does not answer. This is how things stood")
}

func TestTheDashboardAsksForATokenAndSaysWhatItsRoleMayNotDo(t *testing.T) {
	t.Parallel()
	s := initCluster(t, 1, 1).start("--signed-play")
	b := newBrowser(t, "status of 401", "status of 403") // after the cluster, so that it closes first
	_, err := s.TryAdd(api.NewTitle{ID: "film", MinCopies: 1}, clip(t, ""))
	must(t, err)
	signIn := func(role api.Role) {
		t.Helper()
		token, err := s.Client.CreateToken(t.Context(), api.TokenRequest{Name: "with-" + string(role), Role: role})
		must(t, err)
		b.press("#token", token.Secret+kb.Enter)
	}
	b.do(chromedp.Navigate(s.URL() + "/#/titles/film"))
	b.press("#token", "a-guess"+kb.Enter)
	b.awaitText("The token is unknown or revoked.")
	signIn(api.RolePlay)
	b.awaitText("This needs the role read, and the token has the role play.")
	signIn(api.RoleRead)
	b.awaitText("This token may look but not play")
	for _, page := range [][2]string{{"sources/d1", "Its titles"}, {"moves", "Latest moves"}, {"titles/film", "The next viewer"}} {
		b.await("location.hash = %q", "#/"+page[0])
		b.await("document.body.innerText.includes(%q) && !$('main .actions, button.play')", page[1])
	}
	b.await("sessionStorage.length === 1 && localStorage.length === 0 && document.cookie === ''")
	b.press(".state button", kb.Enter)
	signIn(api.RoleAdmin)
	b.press("button.play", kb.Enter)
	b.await("$('video').currentTime > 0")
	b.act("Pin", "Pin film?", "Unpin")
}

func TestTheDashboardShowsATapeLibraryAndPlaysATitleOnceItIsRecalled(t *testing.T) {
	c := newCluster(t, 1, "--storage", "60kB")
	b := newBrowser(t)
	c.AddAgent("t1", "--kind", "tape", "--tape-speedup", "10000")
	for _, id := range []string{"old", "new"} { // the disk has room for one
		_, err := c.TryAdd(api.NewTitle{ID: id, MinCopies: 1}, clip(t, id))
		must(t, err)
	}
	b.do(chromedp.Navigate(c.URL() + "/#/sources/t1"))
	b.awaitText("Drive 1 idle")
	b.awaitText("This tape library is virtual")
	b.await("document.querySelectorAll('.map .mark.tape').length === 2 && $('.cartridges').innerText.includes('title')")
	b.await("location.hash = '#/titles/old'")
	b.awaitText("would wait for tape")
	b.press("button.play", kb.Enter)
	b.await("$('video').currentTime > 0")
	b.awaitText("Recall old to d1")
}

func TestTheDashboardSaysWhyACopyStallsAndWhyASourceHasFailed(t *testing.T) {
	testenv.SkipIfShort(t)
	t.Parallel()
	c := testcluster.NewSeparable(t, binary, 1)
	b := newBrowser(t)
	origin := c.AddAgent("d1", "--storage", "1GB", "--host", "<b>shelf")
	c.Add(api.NewTitle{ID: "film", MinCopies: 1}, 100)
	c.CutFrom(c.AddAgent("d2", "--storage", "1GB"), origin)
	c.Run("title", "set", "film", "--min-copies", "2")
	c.AwaitFinding("to d2 made no progress")
	b.do(chromedp.Navigate(c.URL() + "/#/moves"))
	b.awaitText("No progress to d2: ")

	must(t, os.Rename(filepath.Join(origin.DataDir, "replicas"), filepath.Join(origin.DataDir, "away")))
	b.await("location.hash = '#/sources/d1'")
	b.awaitText("host <b>shelf")
	b.awaitText("Its storage has failed: ")
}

func TestTheMapHasTheBusiestTitlesFirstAndFollowersViewersAreCounted(t *testing.T) {
	t.Parallel()
	c := testcluster.New(t, binary, 2)
	c.AddDisks(1, "--max-streams", "2")
	for _, id := range []string{"Aa", "b", "ca", "d"} {
		c.Add(api.NewTitle{ID: id, MinCopies: 1}, 100)
	}
	for i, id := range []string{"d", "ca", "d"} {
		request{URL: c.Controllers[i%2].URL + "/play/" + id}.Expect(t, []int{302, 302, 503}[i])
	}
	history, err := c.Client.Admissions(t.Context(), "5m")
	var sum api.AdmissionStep
	for _, step := range history.Steps {
		sum.Admitted, sum.Saturated = sum.Admitted+step.Admitted, sum.Saturated+step.Saturated
	}
	if err != nil || sum.Admitted != 2 || sum.Saturated != 1 {
		t.Errorf("the history adds up to %+v, %v", sum, err)
	}
	for query, want := range map[string][]string{
		"": {"d", "ca", "Aa", "b"}, "order=id": {"Aa", "b", "ca", "d"}, "search=A&source=d1": {"ca", "Aa"}, "source=d2": nil,
	} {
		var got []string
		for cursor, more := "", true; more; more = cursor != "" {
			var page struct {
				api.Page[struct {
					api.Placement
					Requests []int
				}]
				Total int
			}
			must(t, json.Unmarshal(request{URL: c.URL() + "/v1/map?limit=3&" + query + "&cursor=" + cursor}.Expect(t, http.StatusOK).Body, &page))
			for _, row := range page.Items {
				got = append(got, row.Title)
			}
			if cursor = page.Next; page.Total != len(want) {
				t.Errorf("%q matches %d titles, want %d", query, page.Total, len(want))
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q gives %v, want %v", query, got, want)
		}
	}
}

func TestTheDashboardShowsAnArchiveAndWhereItsTitlesCameFrom(t *testing.T) {
	inEachStore(t, func(t *testing.T, r *archiveRig) {
		b := newBrowser(t)
		r.put("<img src=x>/film.mp4", clip(t, ""))
		r.put("notes.txt", nil)
		r.start(1)
		must(t, testcluster.Play(t.Context(), r.playURL("film"), clip(t, "")))
		b.do(chromedp.Navigate(r.URL()))
		for _, page := range [][2]string{
			{"", "of archive reads saved"}, {"sources/d1", "in room that replicas do not need"}, {"titles/film", "has a partial copy of"},
			{"", "1 from an archive"}, {"sources", "1 title"}, {"sources/a", "It skipped 1 path"}, {"titles/film", "adopted from <img src=x>/film.mp4"},
		} {
			b.await("location.hash = %q", "#/"+page[0])
			b.awaitText(page[1])
			b.await("!$('main img') && !/NaN|undefined|Infinity/.test(document.body.innerText)")
		}
	}, inFolder)
}
