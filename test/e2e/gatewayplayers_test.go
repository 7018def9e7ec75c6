package e2e

import (
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// playersPage plays three titles from a gateway on another origin, and collects every error that a player reports.
const playersPage = `<!doctype html><link rel="icon" href="data:,">
<video id="mp4" muted></video><video id="hls" muted></video><video id="dash" muted></video><pre></pre>
<script src="hls.js"></script><script src="dash.js"></script>
<script>
const videos = [...document.querySelectorAll("video")], errors = []
function report(text) { errors.push(text); document.querySelector("pre").append(text + "\n") }
function start(gateway) {
  const [mp4, hls, dash] = videos
  for (const video of videos) video.onerror = () => report(video.id + ": " + video.error.message)
  mp4.src = gateway + "/play/mp4"
  const hlsPlayer = new Hls()
  // A buffer that runs dry is the pacing of this test, which leaves none to spare.
  hlsPlayer.on(Hls.Events.ERROR, (_, e) => { if (e.fatal || e.type != Hls.ErrorTypes.MEDIA_ERROR) report("hls.js: " + e.details) })
  hlsPlayer.loadSource(gateway + "/play/hls")
  hlsPlayer.attachMedia(hls)
  const dashPlayer = dashjs.MediaPlayer().create()
  dashPlayer.updateSettings({debug: {logLevel: dashjs.Debug.LOG_LEVEL_ERROR}})
  dashPlayer.on(dashjs.MediaPlayer.events.ERROR, e => report("dash.js: " + JSON.stringify(e.error)))
  dashPlayer.initialize(dash, gateway + "/play/dash", true)
  mp4.play()
  hls.play()
  return true
}
</script>`

func servePlayers(t *testing.T) string {
	t.Helper()
	files := map[string][]byte{"/": []byte(playersPage), "/hls.js": testenv.Script(t, "hls.js-1.7.5.js"), "/dash.js": testenv.Script(t, "dashjs-5.3.0.js")}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = w.Write(files[r.URL.Path]) }))
	t.Cleanup(server.Close)
	return server.URL
}

// addAtMeanRate adds a file or a package, so that an agent which paces it takes its whole running time.
func addAtMeanRate(t *testing.T, c *testcluster.Cluster, path, id string, seconds int64) {
	t.Helper()
	var size int64
	must(t, filepath.Walk(path, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			size += info.Size()
		}
		return err
	}))
	c.Run("title", "add", path, "--id", id, "--bitrate", fmt.Sprintf("%dbps", 8*size/seconds))
}

func TestNoPlayerNoticesThatItsAgentIsKilledFrozenOrRestarted(t *testing.T) {
	testenv.SkipIfShort(t)
	const seconds, viewers = 80, 6
	c, dir, page := newCluster(t, 2, "--stream-burst", "6s", "--stream-speed", "1"), t.TempDir(), servePlayers(t)
	ffmpeg(t, dir, "-f", "lavfi", "-i", fmt.Sprintf("testsrc2=size=96x64:rate=4:duration=%d,noise=alls=60:allf=t", seconds),
		"-c:v", "libx264", "-preset", "ultrafast", "-qp", "12", "-g", "4", "-pix_fmt", "yuv420p", "-movflags", "+faststart", "film.mp4")
	entries := map[string]string{"mp4": "film.mp4", "hls": "hls/index.m3u8", "dash": "dash/film.mpd"}
	must(t, os.Mkdir(filepath.Join(dir, "hls"), 0o750))
	must(t, os.Mkdir(filepath.Join(dir, "dash"), 0o750))
	ffmpeg(t, dir, "-i", "film.mp4", "-c", "copy", "-hls_time", "2", "-hls_playlist_type", "vod", entries["hls"], "-c", "copy", "-seg_duration", "2", entries["dash"])
	for id, entry := range entries {
		top, _, _ := strings.Cut(entry, "/")
		addAtMeanRate(t, c, filepath.Join(dir, top), id, seconds)
	}
	first, second, g := c.Agents[0], c.Agents[1], c.AddGateway("g1")
	setMode := func(mode api.SourceMode) {
		_, err := c.Client.UpdateSource(t.Context(), second.ID, api.SourceUpdate{Mode: mode})
		must(t, err)
	}
	b := newBrowser(t)
	b.do(chromedp.Navigate(page))

	setMode(api.ModeMaintenance) // so that all begin on one agent
	b.await("start(%q)", g.URL)
	decoders, decoded := map[string]*exec.Cmd{}, map[string]*strings.Builder{}
	for id := range entries {
		cmd := exec.CommandContext(t.Context(), testenv.Program(t, "ffmpeg"), "-nostdin", "-v", "error", "-i", g.URL+"/play/"+id, "-f", "framemd5", "-")
		decoders[id], decoded[id] = cmd, &strings.Builder{}
		cmd.Stdout, cmd.Stderr = decoded[id], decoded[id]
		must(t, cmd.Start())
	}
	b.await("videos.every(v => v.currentTime > 0.5)")
	awaitStreams(t, map[*process]float64{first: viewers, second: 0})
	setMode(api.ModeService)

	first.Kill()
	awaitStreams(t, map[*process]float64{second: viewers})
	first.Start()
	testcluster.AwaitReady(t, first)
	second.Freeze()
	awaitStreams(t, map[*process]float64{first: viewers})
	second.Thaw()
	unpace(t, second)
	first.Stop()
	first.Start()

	b.await("videos.every(v => v.playbackRate = 16)")
	b.await("errors.length > 0 || videos.every(v => v.ended)")
	if reported, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("errors.join()")); reported != "" || err != nil {
		t.Fatalf("the players reported %q: %v", reported, err)
	}
	for id, cmd := range decoders {
		if err := cmd.Wait(); err != nil || decoded[id].String() != frames(t, filepath.Join(dir, entries[id])) {
			t.Errorf("ffmpeg decoded other frames of %s than the file's: %v\n%.600s", id, err, decoded[id])
		}
	}
	if got := c.Controllers[0].Metric(admitted); got != viewers {
		t.Errorf("%d viewers were counted as %v", viewers, got)
	}
	if got := g.Metric(failovers); got < 3*viewers {
		t.Errorf("%d viewers failed over only %v times in three outages", viewers, got)
	}
}
