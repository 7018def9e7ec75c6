package e2e

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/internal/wire/rpc"
)

// addIdleSources registers simulated disks, which send heartbeats and do nothing else.
func addIdleSources(t *testing.T, controller string, n int) {
	t.Helper()
	pool := rpc.NewPool(rpc.NewHTTPClient(nil), "", controller)
	ctx, stop := context.WithCancel(t.Context())
	var beating sync.WaitGroup
	t.Cleanup(func() { stop(); beating.Wait() })
	post := func(path string) rpc.Call { return rpc.Call{Method: http.MethodPost, Path: path} }
	for i := range n {
		var r protocol.Registration
		r.Identity = protocol.Identity{Source: fmt.Sprintf("shelf-%02d", i), Disk: "disk", Boot: "boot"}
		r.URL, r.Storage = controller, units.TB
		_, err := rpc.Do[protocol.RegisterResponse](ctx, pool, post(protocol.RegisterPath), r)
		must(t, err)
		beating.Go(func() {
			for beat := (protocol.Heartbeat{Identity: r.Identity}); ctx.Err() == nil; clock.Sleep(ctx, protocol.HeartbeatInterval) {
				beat.Sequence++
				_, _ = rpc.Do[protocol.HeartbeatResponse](ctx, pool, post(protocol.HeartbeatPath), beat) // the test sees a source that is down
			}
		})
		_, err = rpc.Do[rpc.None](ctx, pool, post(protocol.ReportPath), protocol.Report{Identity: r.Identity, Audit: true})
		must(t, err)
	}
}

func TestAmongAHundredSourcesTheDashboardShowsTheOneThatIsDownAndTheRefusals(t *testing.T) {
	c := newCluster(t, 2, "--max-streams", "1")
	b := newBrowser(t)
	c.Add(api.NewTitle{ID: "film", MinCopies: 2}, 100)
	c.Run("cluster", "pause") // the simulated sources make no copies
	c.Agents[1].Kill()
	c.AwaitState("d2", "down")
	b.do(chromedp.Navigate(c.URL()))
	const replicas = "document.querySelectorAll('.map .mark.down').length === 1 && document.querySelectorAll('.map .mark.active').length === 1"
	b.await(replicas + " && $('.map td.cell')")

	addIdleSources(t, c.URL(), 98)
	for range 20 {
		_, _ = c.Client.StartStream(t.Context(), api.StreamRequest{Title: "film"}) // all but the first are refused
	}
	b.awaitText("of viewers were refused or delayed within a minute")
	b.awaitText("99 of 100")
	b.awaitText("2 catalogues")
	b.await(replicas + " && $('.holders') && $('.sources .badge.critical')")
	b.await("$('.chart .steps').children.length === 60 && $('.ticks').innerText.startsWith('5 min ago')")
	b.await(`['saturated', 'staging', 'unavailable'].every(cause => {
		const [red, green, blue] = getComputedStyle($('.bars.' + cause)).fill.match(/\d+/g).map(Number);
		return green < Math.max(red, blue);
	})`)
	b.do(chromedp.EmulateViewport(360, 740))
	for _, page := range [][2]string{{"sources", "1–25 of 100"}, {"sources/d2", "Its titles"}, {"titles/film", "98 other sources"}, {"", "Served from disk"}} {
		b.await("location.hash = %q", "#/"+page[0])
		b.awaitText(page[1])
		b.await("document.documentElement.scrollWidth <= 360 && !/NaN|undefined|Infinity/.test(document.body.innerText)")
	}
}

func TestTheDashboardCountsPartialCopiesAsStorageInUse(t *testing.T) {
	t.Parallel()
	b, r := newBrowser(t), newArchiveRig(t, inFolder)
	data := r.put("film.mp4", film(t, "film", 8*blockSize))
	r.start(1)
	wantRange(t, r.playURL("film"), data, 0, 4*blockSize)
	r.awaitKept("film", 4*blockSize)
	b.do(chromedp.Navigate(r.URL()))
	b.awaitText("0.5 catalogues")
	b.await("$('.sources .part.partial.some') && $('.map .mark.archived') && !$('.map .mark.active')")
	b.do(chromedp.Navigate(r.URL() + "/#/titles/film"))
	b.await("$('.moves .mark.partial')")
}
