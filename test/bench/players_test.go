package bench

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// playersPage notes the step and the time of each segment of the picture that a player has fetched, and each stall.
// The players have their default settings, but for those in bytes or bits, which are scaled as the ladder is.
// dash.js would also take a small segment from loopback for one from a cache, and not measure it.
const playersPage = `<!doctype html><link rel="icon" href="data:,">
<video id="hls" muted></video><video id="dash" muted></video>
<script src="hls.js"></script><script src="dash.js"></script>
<script>
const seen = {hls: {segments: [], stalls: 0}, dash: {segments: [], stalls: 0}}
let began
const now = () => (performance.now() - began) / 1000
new PerformanceObserver(list => {
  for (const entry of list.getEntries()) {
    const [, player, step] = entry.name.match(/\/(hls|dash)\/chunk-stream([0-4])-/) ?? []
    if (player && entry.responseStatus == 200) seen[player].segments.push({step: Number(step), at: (entry.responseEnd - began) / 1000})
  }
}).observe({type: "resource"})
function start(server, playing) {
  began = performance.now()
  const [hls, dash] = document.querySelectorAll("video")
  for (const video of [hls, dash]) video.onwaiting = () => { if (video.currentTime > 0.5) seen[video.id].stalls++ }
  const hlsPlayer = new Hls({maxBufferSize: 6e6, abrEwmaDefaultEstimate: 5e4, abrEwmaDefaultEstimateMax: 5e5})
  if (playing.includes("hls")) {
    hlsPlayer.loadSource(server + "/play/hls/master.m3u8")
    hlsPlayer.attachMedia(hls)
    hls.play()
  }
  const dashPlayer = dashjs.MediaPlayer().create()
  dashPlayer.updateSettings({streaming: {abr: {initialBitrate: {video: 100}}, cacheLoadThresholds: {video: 0, audio: 0}}})
  if (playing.includes("dash")) dashPlayer.initialize(dash, server + "/play/dash/film.mpd", true)
  return 0
}
const after = (player, time) => seen[player].segments.filter(s => s.at >= time)
const timeToTop = (player, time) => (after(player, time).find(s => s.step == 4)?.at ?? time - 1) - time
</script>`

// players is hls.js, dash.js or both in one tab of Chromium.
type players struct {
	b       *testing.B
	ctx     context.Context
	playing []string
}

// encodeLadder returns fourteen minutes of video at the ladder's rates with separate sound, as HLS and as DASH.
func encodeLadder(b *testing.B) string {
	const sound = 8000
	args := []string{"-nostdin", "-v", "error", "-f", "lavfi", "-i", "testsrc2=size=96x64:rate=4:duration=840", "-f", "lavfi", "-i", "sine=duration=840:sample_rate=8000"}
	for i, rate := range ladder.Rates {
		picture := fmt.Sprint(int64(rate) - sound)
		args = append(args, "-map", "0", fmt.Sprintf("-s:v:%d", i), fmt.Sprintf("%dx%d", 48+16*i, 32+16*i))
		for _, option := range []string{"b", "minrate", "maxrate", "bufsize"} {
			args = append(args, fmt.Sprintf("-%s:v:%d", option, i), picture)
		}
	}
	cmd := exec.Command(testenv.Program(b, "ffmpeg"), append(args, "-map", "1", "-c:v", "libx264", "-preset", "ultrafast", "-x264-params", "nal-hrd=cbr",
		"-g", "16", "-sc_threshold", "0", "-pix_fmt", "yuv420p", "-c:a", "aac", "-b:a", fmt.Sprint(sound),
		"-seg_duration", "4", "-adaptation_sets", "id=0,streams=v id=1,streams=a", "-hls_playlist", "1", "film.mpd")...)
	cmd.Dir = b.TempDir()
	if output, err := cmd.CombinedOutput(); err != nil {
		b.Fatalf("ffmpeg: %v: %s", err, output)
	}
	return cmd.Dir
}

func startPlayers(b *testing.B, c *testcluster.Cluster, video string, playing ...string) players {
	files := map[string][]byte{"/": []byte(playersPage), "/hls.js": testenv.Script(b, "hls.js-1.7.5.js"), "/dash.js": testenv.Script(b, "dashjs-5.3.0.js")}
	page := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = w.Write(files[r.URL.Path]) }))
	b.Cleanup(page.Close)
	for _, id := range []string{"hls", "dash"} {
		c.Run("title", "add", video, "--id", id, "--min-copies", "1")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(b, "chromium")), chromedp.DisableGPU, chromedp.Flag("disable-component-update", true))
	allocator, release := chromedp.NewExecAllocator(context.WithoutCancel(b.Context()), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	b.Cleanup(func() { closeTab(); release() })
	must(b, chromedp.Do(ctx, chromedp.Navigate(page.URL)))
	p := players{b, ctx, playing}
	p.number("start(%q, %q)", c.URL(), fmt.Sprint(playing))
	return p
}

func (p players) number(format string, args ...any) float64 {
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[float64](fmt.Sprintf(format, args...)))
	must(p.b, err)
	return value
}

// awaitTop waits until each player has fetched a segment of the top rendition after a time of the page's, or the limit has passed.
func (p players) awaitTop(since float64, limit time.Duration) {
	end := time.Now().Add(limit)
	for _, player := range p.playing {
		for time.Now().Before(end) && p.number("timeToTop(%q, %f)", player, since) < 0 {
			time.Sleep(time.Second)
		}
	}
}

// report evaluates an expression for each player, which is its first argument.
func (p players) report(unit, format string, args ...any) {
	p.b.ReportMetric(0, "ns/op")
	for _, player := range p.playing {
		p.b.ReportMetric(p.number(format, append([]any{player}, args...)...), player+"-"+unit)
	}
}

// BenchmarkPlayersOnAnIdleSource measures when each player, alone on the source, has its first segment of the top rendition. Never is -1.
func BenchmarkPlayersOnAnIdleSource(b *testing.B) {
	video, release := encodeLadder(b), &testcluster.Binary{Commit: "ae5a11d"}
	defer release.Remove()
	for _, setting := range []struct {
		name  string
		build *testcluster.Binary
		flags []string
	}{{"level2", release, nil}, {"default", binary, nil}, {"floor", binary, []string{"--quality-floor", ladderFloor}}} {
		for _, player := range []string{"hls", "dash"} {
			b.Run(setting.name+"/"+player, func(b *testing.B) {
				p := startPlayers(b, ladderCluster(b, setting.build, setting.flags...), video, player)
				p.awaitTop(0, 30*time.Second)
				p.report("s-to-top", "timeToTop(%q, 0)")
			})
		}
	}
}

// BenchmarkPlayersInACrowd has both players at the top when 28 other viewers arrive, who stay for two and a half minutes.
func BenchmarkPlayersInACrowd(b *testing.B) {
	c := ladderCluster(b, binary, "--quality-floor", "150kbps")
	p := startPlayers(b, c, encodeLadder(b), "hls", "dash")
	time.Sleep(40 * time.Second)
	p.report("step-before", "seen[%q].segments.at(-1).step")
	crowd := startCrowd(b, c, 28)
	time.Sleep(150 * time.Second)
	p.report("step-in-crowd", "(steps => steps.reduce((sum, s) => sum + s.step, 0) / steps.length)(after(%q, now() - 60))")
	b.ReportMetric(float64(28-len(crowd)), "crowd-refused")
	b.ReportMetric(stalledOf(b, crowd), "crowd-stalled")
	for _, v := range crowd {
		v.Stop()
	}
	left := p.number("now()")
	p.awaitTop(left, 4*time.Minute)
	p.report("s-back-to-top", "timeToTop(%q, %f)", left)
	p.report("step-after", "seen[%q].segments.at(-1).step")
	p.report("stalls", "seen[%q].stalls")
	p.report("s-not-played", "now() - document.getElementById(%q).currentTime")
}
