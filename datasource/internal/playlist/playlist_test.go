package playlist

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"example.com/vodplane/datasource/internal/mediatest"
	"example.com/vodplane/internal/testenv"
)

func read(t *testing.T, tree fs.FS, entry string) *Package {
	return (&Reader{Tree: tree, TreeName: "the tree"}).Read(t.Context(), entry)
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
		if c := read(t, os.DirFS(filepath.Dir(path)), filepath.Base(path)); (streamStats{c.Duration, c.BitRate}) != want.streamStats {
			t.Errorf("%s: got %v, want %v", name, c, want.streamStats)
		}
		if err := read(t, os.DirFS(filepath.Dir(path)), filepath.Base(path)).Err; err == nil || !strings.Contains(err.Error(), want.refusal) {
			t.Errorf("%s: got %v, want an error with %q", name, err, want.refusal)
		}
	}
}

func FuzzPlaylists(f *testing.F) {
	f.Add(mediatest.MediaPlaylist("a", "v/1"), false)
	f.Add("#EXT-X-MEDIA:TYPE=AUDIO,URI=\"b\"\n#EXT-X-MAP:URI=\"a\",BYTERANGE=\"1@0\"\n"+mediatest.MasterPlaylist("b"), false)
	f.Add("#EXT-X-DEFINE:NAME=\"x\",VALUE=\"v\"\n#EXT-X-KEY:URI=\"a\"\n"+mediatest.MediaPlaylist("{$x}/1"), false)
	f.Add(mediatest.MPD(`<SegmentTemplate media="v/$Number$" duration="8"/>`), true)
	f.Add(mediatest.MPD(`<SegmentTemplate media="v/$Time$"><SegmentTimeline><S t="1" d="8" r="-1"/></SegmentTimeline></SegmentTemplate>`), true)
	f.Add(mediatest.MPD(`<BaseURL>a</BaseURL><SegmentList duration="8"><SegmentURL mediaRange="0-1"/></SegmentList>`), true)
	f.Fuzz(func(t *testing.T, text string, isDASH bool) {
		entry := "a.m3u8"
		if isDASH {
			entry = "a.mpd"
		}
		folder := fstest.MapFS{entry: {Data: []byte(text)}, "a": {Data: []byte("xx")}, "v/1": {Data: []byte("x")}, "b": {Data: []byte(mediatest.MediaPlaylist("a"))}}
		c := read(t, folder, entry)
		if c.Duration < 0 || c.BitRate < 0 {
			t.Errorf("got %v", c)
		}
		for name := range c.Files {
			if folder[name] == nil || !fs.ValidPath(name) {
				t.Errorf("it took in %q", name)
			}
		}
	})
}
