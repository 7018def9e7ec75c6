package e2e

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/vodplane/api"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/test/internal/testcluster"
)

// peerTubePage plays as PeerTube's player does: hls.js with its loader, which checks each range against the video's list of hashes.
// The loader has no tracker and no STUN server, and the page may connect only to loopback.
const peerTubePage = `<!doctype html><link rel="icon" href="data:,">
<meta http-equiv="Content-Security-Policy" content="connect-src http://127.0.0.1:*">
<script type="importmap">{"imports": {"p2p-media-loader-core": "/core.js"}}</script>
<script src="hls.js"></script><pre></pre>
<script type="module">
import {HlsJsP2PEngine} from "/loader.js"
window.errors = []
function report(text) { errors.push(text); document.querySelector("pre").append(text + "\n") }
window.watch = async (name, folder, playlists) => {
  const viewer = {video: document.body.appendChild(document.createElement("video")), checked: 0}
  const hashes = await (await fetch(folder + playlists + "-segments-sha256.json")).json()
  const core = {
    announceTrackers: [], rtcConfig: {iceServers: []}, highDemandTimeWindow: 3, httpDownloadTimeWindow: 3,
    async validateHTTPSegment(url, range, data) {
      const sum = [...new Uint8Array(await crypto.subtle.digest("SHA-256", data))].map(b => b.toString(16).padStart(2, "0")).join("")
      viewer.checked++
      return sum == hashes[url.split("/").pop()][range.start + "-" + range.end]
    },
  }
  viewer.hls = new (HlsJsP2PEngine.injectMixin(Hls))({p2p: {core}})
  viewer.hls.p2pEngine.addEventListener("onSegmentError", e => report(name + ": the loader: " + e.error.type))
  // A buffer that runs dry is the speed of this test.
  viewer.hls.on(Hls.Events.ERROR, (_, e) => { if (e.fatal || e.type != Hls.ErrorTypes.MEDIA_ERROR) report(name + ": hls.js: " + e.details + ": " + e.error.message) })
  const state = document.body.appendChild(document.createElement("pre")) // which a test that gives up shows
  setInterval(({video: v, checked}) => state.textContent = JSON.stringify({name, at: v.currentTime, paused: v.paused, ready: v.readyState, checked}), 200, viewer)
  viewer.hls.on(Hls.Events.MANIFEST_PARSED, (_, e) => { viewer.hls.startLevel = viewer.hls.loadLevel = e.levels.length - 1 })
  viewer.video.muted = true
  viewer.hls.loadSource(folder + playlists + "-master.m3u8")
  viewer.hls.attachMedia(viewer.video)
  window[name] = viewer
}
</script>`

const peerTubeSeconds = 12

// peerTubeVideo is one video's folder in a store, as PeerTube writes it.
type peerTubeVideo struct {
	*platformRig
	folder string
	// master and hashes are those of the renditions so far, and published starts the names of the files that have them.
	master    string
	hashes    map[string]map[string]string
	published string
}

// addRendition encodes one, and returns the name of its playlist. Its height is 0 for the sound.
func (v *peerTubeVideo) addRendition(height int) string {
	dir, name := v.t.TempDir(), fmt.Sprintf("5f0c9d2e-%d", height)
	input := []string{"-f", "lavfi", "-i", fmt.Sprintf("sine=duration=%d", peerTubeSeconds), "-c:a", "aac"}
	if height > 0 {
		input = []string{"-f", "lavfi", "-i", fmt.Sprintf("testsrc2=size=%dx%d:rate=4:duration=%d", 2*height, height, peerTubeSeconds), "-c:v", "libx264", "-preset", "ultrafast", "-g", "4", "-pix_fmt", "yuv420p"}
	}
	ffmpeg(v.t, dir, append(input, "-hls_time", "1", "-hls_playlist_type", "vod", "-hls_segment_type", "fmp4", "-hls_flags", "single_file",
		"-hls_segment_filename", name+"-fragmented.mp4", name+".m3u8")...)
	playlist, err := os.ReadFile(filepath.Join(dir, name+".m3u8"))
	must(v.t, err)
	media, err := os.ReadFile(filepath.Join(dir, name+"-fragmented.mp4"))
	must(v.t, err)
	ranges := map[string]string{}
	for _, found := range regexp.MustCompile(`BYTERANGE:(\d+)@(\d+)`).FindAllStringSubmatch(string(playlist), -1) {
		length, _ := strconv.Atoi(found[1])
		start, _ := strconv.Atoi(found[2])
		ranges[fmt.Sprintf("%d-%d", start, start+length-1)] = fmt.Sprintf("%x", sha256.Sum256(media[start:start+length]))
	}
	v.hashes[name+"-fragmented.mp4"] = ranges
	v.putAll(v.folder, dir)
	return name + ".m3u8"
}

func (v *peerTubeVideo) addVideo(height int) {
	v.master += fmt.Sprintf("#EXT-X-STREAM-INF:BANDWIDTH=%d,RESOLUTION=%dx%d,CODECS=\"avc1.42c00d,mp4a.40.2\",AUDIO=\"audio\",SUBTITLES=\"subtitles\"\n%s\n", 3000*height, 2*height, height, v.addRendition(height))
}

// addCaption writes a playlist whose one segment is a full URL.
func (v *peerTubeVideo) addCaption(text string) {
	v.put("captions/7be1a4c0-en.vtt", []byte("WEBVTT\n\n00:00.000 --> 00:10.000\n"+text+"\n"))
	v.put(v.folder+"7be1a4c0-en.m3u8", fmt.Appendf(nil, "#EXTM3U\n#EXT-X-TARGETDURATION:%d\n#EXT-X-PLAYLIST-TYPE:VOD\n#EXTINF:%[1]d,\n%s/captions/7be1a4c0-en.vtt\n#EXT-X-ENDLIST\n", peerTubeSeconds, v.server.URL))
	v.master += `#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="subtitles",NAME="English",LANGUAGE="en",DEFAULT=YES,URI="7be1a4c0-en.m3u8"` + "\n"
}

// publish deletes the master and the hashes, and writes both under new names, the master last.
func (v *peerTubeVideo) publish(name string) {
	if v.published != "" {
		v.delete(v.folder + v.published + "-master.m3u8")
		v.delete(v.folder + v.published + "-segments-sha256.json")
	}
	hashes, err := json.Marshal(v.hashes)
	must(v.t, err)
	v.put(v.folder+name+"-segments-sha256.json", hashes)
	v.put(v.folder+name+"-master.m3u8", []byte("#EXTM3U\n#EXT-X-VERSION:7\n"+v.master))
	v.published = name
}

func TestAPeerTubeVideoPlaysBeforeAnyScanAndWhileItGainsARenditionAndACaption(t *testing.T) {
	inEachPlatformStore(t, func(t *testing.T, r *platformRig) {
		files := map[string][]byte{
			"/": []byte(peerTubePage), "/hls.js": testenv.Script(t, "hls.js-1.7.5.js"),
			"/loader.js": testenv.Script(t, "p2p-media-loader-hlsjs-2.3.1.js"), "/core.js": testenv.Script(t, "p2p-media-loader-core-2.3.1.js"),
		}
		site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			if request.URL.Path != "/" {
				w.Header().Set("Content-Type", "text/javascript")
			}
			_, _ = w.Write(files[request.URL.Path])
		}))
		t.Cleanup(site.Close)
		if r.bucket == nil {
			r.serve("--files", "all")
		} else {
			must(t, r.bucket.Client.SetBucketPolicy(t.Context(), testcluster.BucketName,
				`{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::videos/*"}]}`))
			r.serve("--files", "public")
		}
		v := &peerTubeVideo{platformRig: r, folder: "streaming-playlists/hls/c3a8e1b6/", hashes: map[string]map[string]string{}}
		v.master = fmt.Sprintf("#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"audio\",NAME=\"Audio\",DEFAULT=YES,URI=%q\n", v.addRendition(0))
		v.addVideo(48)
		v.publish("0d47")

		b := newBrowser(t)
		b.do(chromedp.Navigate(site.URL))
		begin := func(viewer string) {
			t.Helper()
			b.await("window.watch?.(%q, %q, %q)", viewer, r.server.URL+"/"+v.folder, v.published)
			b.await("errors.length > 0 || window.%s?.video.readyState >= 3", viewer)
		}
		finish := func(viewer string) {
			t.Helper()
			b.await("(v => v.ended || (v.playbackRate = 16, v.play()))(%s.video)", viewer)
			b.await("errors.length > 0 || %s.video.ended", viewer)
			if ok, err := b.run("errors.length == 0 && %s.checked >= %d", viewer, 2*peerTubeSeconds); !ok {
				reported, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string](fmt.Sprintf("%s.checked + ' ranges, errors: ' + errors", viewer)))
				t.Fatalf("the %s viewer has checked %s: %v", viewer, reported, err)
			}
		}
		begin("first")
		finish("first")
		if r.titles() != 0 {
			t.Fatal("a scan has seen the video, so the first viewer proves nothing")
		}

		r.adopt(1)
		if r.bucket != nil { // some of its videos are private
			request{URL: r.server.URL + "/play/" + r.anyTitle()}.Expect(t, http.StatusUnauthorized)
		}
		begin("second") // who pauses near the start
		v.addVideo(96)
		v.addCaption("Good morning")
		v.publish("e92b")
		begin("third") // to whom the new files are again unknown to any scan
		b.await("third.hls.levels.length == 2 && third.video.textTracks[0]?.cues?.[0]?.text == 'Good morning'")
		b.await("second.checked < %d && second.video.play()", 2*peerTubeSeconds)
		r.adopt(1)
		finish("second")
		finish("third")
		b.await("third.video.videoHeight == 96")
		r.AwaitSource("d1", func(s api.Source) bool { return s.Partial+s.Stored > 0 })
	})
}
