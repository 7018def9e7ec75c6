package library

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/datasource/internal/mediatest"
	"example.com/vodplane/internal/units"
)

func TestAnHLSPackageCostsWhatItsHeaviestViewerNeeds(t *testing.T) {
	files := map[string]string{
		"top.m3u8": "\uFEFF" + strings.ReplaceAll(`#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English, loud",URI="audio/en.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="French",URI="audio/fr.m3u8"
#EXT-X-STREAM-INF:AVERAGE-BANDWIDTH=1,BANDWIDTH=10,CODECS="a,b",AUDIO="a"
high%20res/list.m3u8?v=2
#EXT-X-STREAM-INF:BANDWIDTH=900,AUDIO="a"
low.m3u8`, "\n", "\r\n"),
		"high res/list.m3u8":   "#EXT-X-KEY:METHOD=AES-128,URI=\"../.key\"\n" + mediatest.MediaPlaylist("100% #1?.ts", "../c:%C3%A9+.ts"),
		"high res/100% #1?.ts": mediatest.Filler(3000), "c:é+.ts": mediatest.Filler(1000), ".key": "k",
		"low.m3u8": "#EXTM3U\n#EXT-X-KEY:METHOD=SAMPLE-AES,URI=\"skd://id\"\n#EXT-X-MAP:URI=\"low.mp4\",BYTERANGE=\"10@0\"\n" +
			"#EXTINF:4,\n#EXT-X-BYTERANGE:50@10\nlow.mp4\n#EXTINF:2,\n#EXT-X-BYTERANGE:40\nlow.mp4\n#EXT-X-GAP\n#EXTINF:2,\ngap.mp4",
		"low.mp4":       mediatest.Filler(100),
		"audio/en.m3u8": mediatest.MediaPlaylist("en.aac"), "audio/en.aac": mediatest.Filler(200),
		"audio/fr.m3u8": mediatest.MediaPlaylist("fr.aac"), "audio/fr.aac": mediatest.Filler(100),
		"poster.jpg": "x", ".DS_Store": "x",
	}
	dir := mediatest.Tree(t, files)
	want := Media{Name: "top", Dir: dir, Entry: "top.m3u8", Duration: 8 * time.Second, BitRate: 4000 + 400, Ladder: []units.BitRate{900, 4000 + 400}, Warnings: []string{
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
	if m := mustProbe(t, filepath.Join(mediatest.Tree(t, files), "master.m3u8")); len(m.Files) != len(files) {
		t.Errorf("got %q", m.Files)
	}
}

func TestAKeyMayComeFromElsewhere(t *testing.T) {
	for _, key := range []string{
		`METHOD=NONE`, `METHOD=AES-128,URI="https://example.invalid/k"`, `METHOD=AES-128,URI="/keys/1"`, `METHOD=AES-128,URI="app:1"`,
		`METHOD=SAMPLE-AES,URI="id",KEYFORMAT="com.example.drm"`,
	} {
		if m := mustProbe(t, mediatest.Tree(t, map[string]string{"a.m3u8": "#EXT-X-KEY:" + key + "\n" + mediatest.MediaPlaylist("a.ts"), "a.ts": "x"})); len(m.Files) != 2 {
			t.Errorf("%s: got %q", key, m.Files)
		}
	}
}

func TestTrickPlayAndSessionFilesAreTakenInButCostNothing(t *testing.T) {
	files := map[string]string{
		"master.m3u8": mediatest.MasterPlaylist("a.m3u8") + "#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=99000,URI=\"i.m3u8\"\n" +
			"#EXT-X-SESSION-DATA:DATA-ID=\"a\",URI=\"a.json\"\n#EXT-X-SESSION-KEY:METHOD=AES-128,URI=\"key\"\n" +
			"#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,GROUP-ID=\"c\",NAME=\"c\",INSTREAM-ID=\"CC1\"\n",
		"a.m3u8": mediatest.MediaPlaylist("a.ts"), "i.m3u8": mediatest.MediaPlaylist("i.ts"), "a.ts": "x", "i.ts": mediatest.Filler(50_000), "a.json": "{}", "key": "k",
	}
	if m := mustProbe(t, filepath.Join(mediatest.Tree(t, files), "master.m3u8")); len(m.Files) != len(files) || m.BitRate != 9000 {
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
		files := map[string]string{"manifest.mpd": "\uFEFF" + mediatest.MPD(segments)}
		for _, name := range names {
			files[name] = mediatest.Filler(1000 / len(names))
		}
		dir := mediatest.Tree(t, files)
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
		{`"b.ts", which is missing`, map[string]string{"a.m3u8": mediatest.MediaPlaylist("a.ts", "b.ts"), "a.ts": "x"}},
		{`"a.ts" is empty`, map[string]string{"a.m3u8": mediatest.MediaPlaylist("a.ts"), "a.ts": ""}},
		{"never followed", map[string]string{"a.m3u8": mediatest.MasterPlaylist("https://example.invalid/a.m3u8")}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediatest.MediaPlaylist("../b.ts"), "../b.ts": "x"}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediatest.MediaPlaylist("%2e%2e/b.ts"), "../b.ts": "x"}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediatest.MediaPlaylist("/a.ts"), "a.ts": "x"}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediatest.MediaPlaylist("a.ts"), "a.ts": "->../b.ts", "../b.ts": "x"}},
		{"outside the title's folder", map[string]string{"a.m3u8": mediatest.MediaPlaylist("a.ts"), "a.ts": "x", "b": "->../b", "../b": "x"}},
		{"outside the title's folder", map[string]string{"a.mpd": mediatest.MPD("<BaseURL>../b</BaseURL>"), "../b": "x"}},
		{"master playlist too", map[string]string{"a.m3u8": mediatest.MasterPlaylist("a.m3u8")}},
		{"not a package", map[string]string{"a.m3u8": "#EXTM3U\n#EXTINF:200,Song\na.mp3", "a.mp3": "x"}},
		{"truncated", map[string]string{"a.m3u8": "#EXTM3U\n#EXT-X-VERSION:3\n#EXTINF:4,"}},
		{`variable "v"`, map[string]string{"a.m3u8": "#EXT-X-DEFINE:IMPORT=\"v\"\n" + mediatest.MediaPlaylist("a.ts"), "a.ts": "x"}},
		{`parameter "v"`, map[string]string{"a.m3u8": "#EXT-X-DEFINE:QUERYPARAM=\"v\"\n" + mediatest.MediaPlaylist("a.ts"), "a.ts": "x"}},
		{"over the limit", map[string]string{"a.m3u8": "#EXT-X-DEFINE:NAME=\"v\",VALUE=\"" + mediatest.Filler(10_000) + "\"\n" + strings.Repeat("#{$v}\n", 7000)}},
		{"line 2", map[string]string{"a.m3u8": "#EXTM3U\n#EXT-X-BYTERANGE:many"}},
		{"give --duration", map[string]string{"a.m3u8": "#EXTM3U\n#EXT-X-VERSION:3\n#EXTINF:-1,\na.ts", "a.ts": "x"}},
		{"give the path of one", map[string]string{"a.m3u8": mediatest.MediaPlaylist("a.ts"), "b.m3u8": mediatest.MediaPlaylist("b.ts"), "a.ts": "x", "b.ts": "x"}},
		{"not a valid DASH manifest", map[string]string{"a.mpd": "<MPD><Period>"}},
		{"no MPD element", map[string]string{"a.mpd": "<html/>"}},
		{"names no segment", map[string]string{"a.mpd": "<MPD/>"}},
	} {
		mustRefuse(t, mediatest.Tree(t, c.files), c.cause)
	}
}

func TestAMediaPlaylistWithABusyOpeningCostsMoreThanItsMean(t *testing.T) {
	files := map[string]string{"a.m3u8": mediatest.MediaPlaylist("1.ts", "2.ts", "2.ts"), "1.ts": mediatest.Filler(6000), "2.ts": "x"}
	if m := mustProbe(t, mediatest.Tree(t, files)); m.BitRate != 8*6000/(4+2) {
		t.Errorf("got %+v", m)
	}
}
