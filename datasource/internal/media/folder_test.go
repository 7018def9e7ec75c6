package media

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
)

// mediaPlaylist gives each segment four seconds.
func mediaPlaylist(segments ...string) string {
	return "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4.0,\n" + strings.Join(segments, "\n#EXTINF:4,a title\n") + "\n#EXT-X-ENDLIST\n"
}

func masterPlaylist(variant string) string {
	return "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9000\n" + variant + "\n"
}

// mpd is a manifest of eight seconds with one representation, "v".
func mpd(segments string) string {
	return `<MPD mediaPresentationDuration="PT8S"><Period><AdaptationSet mimeType="video/mp4">` +
		`<Representation id="v" bandwidth="100">` + segments + `</Representation></AdaptationSet></Period></MPD>`
}

func TestSampleManifestsGiveTheirStatedFiguresAndAreRefusedForWantOfSegments(t *testing.T) {
	const ms = time.Millisecond
	for name, want := range map[string]struct {
		streamStats
		refusal string
	}{
		"hls-m3u8/master.m3u8":                        {streamStats{0, 1500000}, "5 files that are missing"},
		"hls-m3u8/master-with-hlsv7.m3u8":             {streamStats{0, 30041698}, "missing"},
		"hls-m3u8/master-with-alternatives.m3u8":      {streamStats{0, 7680000}, "10 files that are missing"},
		"hls-m3u8/wowza-vod-chunklist.m3u8":           {streamStats{6259200 * ms, 0}, `522 files that are missing, first "media-b2000000_1.ts"`},
		"hls-m3u8/media-playlist-with-byterange.m3u8": {streamStats{30000 * ms, 60589}, `"video.ts", which is missing`},
		"hls-m3u8/media-playlist-fmp4.m3u8":           {streamStats{12000 * ms, 0}, "8 files that are missing"},
		"go-dash/ondemand_profile.mpd":                {streamStats{30000 * ms, 1633516 + 128558}, "3 files that are missing"},
		"go-dash/live_profile.mpd":                    {streamStats{376000 * ms, 2780732 + 67095}, "missing"},
		"go-dash/segment_list.mpd":                    {streamStats{30016 * ms, 4172274 + 255000}, "URLs are never followed"},
		"go-dash/segment_timeline.mpd":                {streamStats{65063 * ms, 4172274 + 255000}, "URLs are never followed"},
		"go-dash/segment_timeline_multi_period.mpd":   {streamStats{120000 * ms, 3532000 + 92000}, "missing"},
	} {
		path := testenv.Shared(t, "data/media-samples/"+name)
		if c := readContents(t.Context(), os.DirFS(filepath.Dir(path)), filepath.Base(path)); c.streamStats != want.streamStats {
			t.Errorf("%s: got %v, want %v", name, c.streamStats, want.streamStats)
		}
		mustRefuse(t, path, want.refusal)
	}
}

func TestAnHLSPackageCostsWhatItsHeaviestViewerNeeds(t *testing.T) {
	files := map[string]string{
		"top.m3u8": "\uFEFF" + strings.ReplaceAll(`#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English, loud",URI="audio/en.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="French",URI="audio/fr.m3u8"
#EXT-X-STREAM-INF:AVERAGE-BANDWIDTH=1,BANDWIDTH=10,CODECS="a,b",AUDIO="a"
high%20res/list.m3u8?v=2
#EXT-X-STREAM-INF:BANDWIDTH=900,AUDIO="a"
low.m3u8`, "\n", "\r\n"),
		"high res/list.m3u8":   "#EXT-X-KEY:METHOD=AES-128,URI=\"../.key\"\n" + mediaPlaylist("100% #1?.ts", "../c:%C3%A9+.ts"),
		"high res/100% #1?.ts": filler(3000), "c:é+.ts": filler(1000), ".key": "k",
		"low.m3u8": "#EXTM3U\n#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"skd://id\"\n#EXT-X-MAP:URI=\"low.mp4\",BYTERANGE=\"10@0\"\n" +
			"#EXTINF:4,\n#EXT-X-BYTERANGE:50@10\nlow.mp4\n#EXTINF:2,\n#EXT-X-BYTERANGE:40\nlow.mp4\n#EXT-X-GAP\n#EXTINF:2,\ngap.mp4",
		"low.mp4":       filler(100),
		"audio/en.m3u8": mediaPlaylist("en.aac"), "audio/en.aac": filler(200),
		"audio/fr.m3u8": mediaPlaylist("fr.aac"), "audio/fr.aac": filler(100),
		"poster.jpg": "x", ".DS_Store": "x",
	}
	dir := tree(t, files)
	want := Media{Name: "top", Dir: dir, Entry: "top.m3u8", Duration: 8 * time.Second, BitRate: 4000 + 400, Warnings: []string{
		"low.m3u8 has no EXT-X-ENDLIST, so players take it for a live stream and start near its end: add that tag as its last line",
		"top.m3u8 starts with a byte-order mark, for which some players refuse it: save it without",
		`high res/list.m3u8 names "100% #1?.ts", which players read as a URL and so cannot find: write #, ? and % as %23, %3F and %25`,
	}}
	for name, content := range files {
		if name != "poster.jpg" && name != ".DS_Store" {
			want.Files, want.Size = append(want.Files, name), want.Size+units.Bytes(len(content))
		}
	}
	slices.Sort(want.Files)
	if diff := cmp.Diff(want, mustProbe(t, filepath.Join(dir, "top.m3u8"))); diff != "" {
		t.Errorf("by its playlist:\n%s", diff)
	}
	want.Name, want.Size, want.Files = "film", want.Size+1, slices.Sorted(slices.Values(append(want.Files, "poster.jpg")))
	if diff := cmp.Diff(want, mustProbe(t, dir)); diff != "" {
		t.Errorf("by its folder:\n%s", diff)
	}
}

func TestHLSVariablesLeadToTheirFiles(t *testing.T) {
	files := map[string]string{
		"master.m3u8": "#EXTM3U\n#EXT-X-DEFINE:NAME=\"dir\",VALUE=\"v\"\n#EXT-X-STREAM-INF:BANDWIDTH=9\n{$dir}/list.m3u8?cut=long%2D1\n",
		"v/list.m3u8": "#EXTM3U\n#EXT-X-DEFINE:IMPORT=\"dir\"\n#EXT-X-DEFINE:QUERYPARAM=\"cut\"\n#EXT-X-DEFINE:NAME=\"none\",VALUE=\"\"\n" +
			"#EXT-X-MAP:URI=\"{$dir}{$none}.mp4\"\n#EXTINF:4,\n{$cut}.m4s\n#EXTINF:4,\n{$other}.m4s\n",
		"v/v.mp4": "x", "v/long-1.m4s": "x", "v/{$other}.m4s": "x",
	}
	if m := mustProbe(t, filepath.Join(tree(t, files), "master.m3u8")); len(m.Files) != len(files) {
		t.Errorf("got %q", m.Files)
	}
}

func TestAKeyMayComeFromElsewhere(t *testing.T) {
	for _, key := range []string{
		`METHOD=NONE`, `METHOD=AES-128,URI="https://example.invalid/k"`, `METHOD=AES-128,URI="/keys/1"`, `METHOD=AES-128,URI="app:1"`,
		`METHOD=SAMPLE-AES,URI="id",KEYFORMAT="com.example.drm"`,
	} {
		if m := mustProbe(t, tree(t, map[string]string{"a.m3u8": "#EXT-X-KEY:" + key + "\n" + mediaPlaylist("a.ts"), "a.ts": "x"})); len(m.Files) != 2 {
			t.Errorf("%s: got %q", key, m.Files)
		}
	}
}

func TestTrickPlayAndSessionFilesAreTakenInButCostNothing(t *testing.T) {
	files := map[string]string{
		"master.m3u8": masterPlaylist("a.m3u8") + "#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=99000,URI=\"i.m3u8\"\n" +
			"#EXT-X-SESSION-DATA:DATA-ID=\"a\",URI=\"a.json\"\n#EXT-X-SESSION-KEY:METHOD=AES-128,URI=\"key\"\n" +
			"#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID=\"c\",NAME=\"c\",INSTREAM-ID=\"CC1\"\n",
		"a.m3u8": mediaPlaylist("a.ts"), "i.m3u8": mediaPlaylist("i.ts"), "a.ts": "x", "i.ts": filler(50_000), "a.json": "{}", "key": "k",
	}
	if m := mustProbe(t, filepath.Join(tree(t, files), "master.m3u8")); len(m.Files) != len(files) || m.BitRate != 9000 {
		t.Errorf("got %+v", m)
	}
}

func TestEachWayToNameDASHSegmentsLeadsToThem(t *testing.T) {
	for segments, names := range map[string][]string{
		`<BaseURL>https://example.invalid/a</BaseURL><BaseURL>a%20b.mp4</BaseURL>`:                       {"a b.mp4"},
		`<BaseURL>d/</BaseURL><SegmentList><SegmentURL media="1"/><SegmentURL media="2"/></SegmentList>`: {"d/1", "d/2"},
		`<SegmentTemplate media="$RepresentationID$-$Number%03d$$$" duration="4" startNumber="0"/>`:      {"v-000$", "v-001$"},
		`<SegmentTemplate media="$Bandwidth$/$Time$" timescale="10"><SegmentTimeline><S t="0" d="20" r="1"/><S d="20" r="-1"/>` +
			`</SegmentTimeline></SegmentTemplate>`: {"100/0", "100/20", "100/40", "100/60"},
	} {
		files := map[string]string{"manifest.mpd": "\uFEFF" + mpd(segments)}
		for _, name := range names {
			files[name] = filler(1000 / len(names))
		}
		dir := tree(t, files)
		m := mustProbe(t, filepath.Join(dir, "manifest.mpd"))
		if m.Name != "film" || len(m.Files) != len(files) || m.Duration != 8*time.Second || m.BitRate != 1000 {
			t.Errorf("%s: got %+v", segments, m)
		}
		if err := os.Remove(filepath.Join(dir, names[len(names)-1])); err != nil {
			t.Fatal(err)
		}
		mustRefuse(t, dir, "which is missing")
	}
}

func TestABrokenPackageIsRefusedWithItsCause(t *testing.T) {
	for _, c := range []struct {
		cause string
		files map[string]string
	}{
		{`"b.ts", which is missing`, map[string]string{"a.m3u8": mediaPlaylist("a.ts", "b.ts"), "a.ts": "x"}},
		{`"a.ts" is empty`, map[string]string{"a.m3u8": mediaPlaylist("a.ts"), "a.ts": ""}},
		{"never followed", map[string]string{"a.m3u8": masterPlaylist("https://example.invalid/a.m3u8")}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediaPlaylist("../b.ts"), "../b.ts": "x"}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediaPlaylist("%2e%2e/b.ts"), "../b.ts": "x"}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediaPlaylist("/a.ts"), "a.ts": "x"}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediaPlaylist("a.ts"), "a.ts": "->../b.ts", "../b.ts": "x"}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediaPlaylist("a.ts"), "a.ts": "x", "b": "->../b", "../b": "x"}},
		{"outside the title's folder", map[string]string{"a.mpd": mpd("<BaseURL>../b</BaseURL>"), "../b": "x"}},
		{"master playlist too", map[string]string{"a.m3u8": masterPlaylist("a.m3u8")}},
		{"not a package", map[string]string{"a.m3u8": "#EXTM3U\n#EXTINF:200,Song\na.mp3", "a.mp3": "x"}},
		{"truncated", map[string]string{"a.m3u8": "#EXTM3U\n#EXT-X-VERSION:3\n#EXTINF:4,"}},
		{`variable "v"`, map[string]string{"a.m3u8": "#EXT-X-DEFINE:IMPORT=\"v\"\n" + mediaPlaylist("a.ts"), "a.ts": "x"}},
		{`parameter "v"`, map[string]string{"a.m3u8": "#EXT-X-DEFINE:QUERYPARAM=\"v\"\n" + mediaPlaylist("a.ts"), "a.ts": "x"}},
		{"over the limit", map[string]string{"a.m3u8": "#EXT-X-DEFINE:NAME=\"v\",VALUE=\"" + filler(10_000) + "\"\n" + strings.Repeat("#{$v}\n", 7000)}},
		{"line 2", map[string]string{"a.m3u8": "#EXTM3U\n#EXT-X-BYTERANGE:many"}},
		{"give --duration", map[string]string{"a.m3u8": "#EXTM3U\n#EXT-X-VERSION:3\n#EXTINF:-1,\na.ts", "a.ts": "x"}},
		{"give the path of one", map[string]string{"a.m3u8": mediaPlaylist("a.ts"), "b.m3u8": mediaPlaylist("b.ts"), "a.ts": "x", "b.ts": "x"}},
		{"not a valid DASH manifest", map[string]string{"a.mpd": "<MPD><Period>"}},
		{"no MPD element", map[string]string{"a.mpd": "<html/>"}},
		{"names no segment", map[string]string{"a.mpd": "<MPD/>"}},
	} {
		mustRefuse(t, tree(t, c.files), c.cause)
	}
}

func FuzzPlaylists(f *testing.F) {
	f.Add(mediaPlaylist("a", "v/1"), false)
	f.Add("#EXT-X-MEDIA:TYPE=AUDIO,URI=\"b\"\n#EXT-X-MAP:URI=\"a\",BYTERANGE=\"1@0\"\n"+masterPlaylist("b"), false)
	f.Add("#EXT-X-DEFINE:NAME=\"x\",VALUE=\"v\"\n#EXT-X-KEY:URI=\"a\"\n"+mediaPlaylist("{$x}/1"), false)
	f.Add(mpd(`<SegmentTemplate media="v/$Number$" duration="8"/>`), true)
	f.Add(mpd(`<SegmentTemplate media="v/$Time$"><SegmentTimeline><S t="1" d="8" r="-1"/></SegmentTimeline></SegmentTemplate>`), true)
	f.Add(mpd(`<BaseURL>a</BaseURL><SegmentList duration="8"><SegmentURL mediaRange="0-1"/></SegmentList>`), true)
	f.Fuzz(func(t *testing.T, text string, isDASH bool) {
		entry := "a.m3u8"
		if isDASH {
			entry = "a.mpd"
		}
		folder := fstest.MapFS{entry: {Data: []byte(text)}, "a": {Data: []byte("xx")}, "v/1": {Data: []byte("x")}, "b": {Data: []byte(mediaPlaylist("a"))}}
		c := readContents(t.Context(), folder, entry)
		if c.duration < 0 || c.bitRate < 0 {
			t.Errorf("got %v", c.streamStats)
		}
		for name := range c.files {
			if folder[name] == nil || !fs.ValidPath(name) {
				t.Errorf("it took in %q", name)
			}
		}
	})
}
