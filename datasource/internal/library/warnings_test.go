package library

import (
	"strings"
	"testing"

	"example.com/vodplane/datasource/internal/mediatest"
)

func TestWhatHindersPlayersIsAcceptedWithOneWarning(t *testing.T) {
	hls := func(tag string) map[string]string {
		return map[string]string{"a.m3u8": tag + "\n" + mediatest.MediaPlaylist("a.ts")}
	}
	key := func(uri string) map[string]string { return hls(`#EXT-X-KEY:METHOD=AES-128,URI="` + uri + `"`) }
	dash := func(old, replacement string) map[string]string {
		return map[string]string{"a.mpd": strings.Replace(mediatest.MPD("<BaseURL>a.ts</BaseURL>"), old, replacement, 1)}
	}
	open := strings.TrimSuffix(mediatest.MediaPlaylist("a.ts"), "#EXT-X-ENDLIST\n")
	for _, c := range []struct {
		files   map[string]string
		warning string
	}{
		{key("/keys/k.key"), `the key "/keys/k.key" by an absolute path`},
		{key("file:///keys/k.key"), "absolute path"},
		{key(`C:\keys\k.key`), "absolute path"},
		{key("https://example.invalid/k"), ""},
		{key("//example.invalid/k"), ""},
		{key("a.ts"), ""},
		{hls(`#EXT-X-KEY:METHOD=SAMPLE-AES,URI="/id",KEYFORMAT="com.example.drm"`), ""},
		{hls(`#EXT-X-SESSION-KEY:METHOD=AES-128,URI="/k"`), `"/k"`},
		{hls(`#EXT-X-PART:DURATION=1,URI="/p.ts"`), `"/p.ts"`},
		{hls(`#EXT-X-DATERANGE:ID="a",X-ASSET-URI="/ad.m3u8"`), `"/ad.m3u8"`},
		{hls("\uFEFF#EXTM3U"), "byte-order mark"},
		{map[string]string{"a.m3u8": mediatest.MediaPlaylist("b#1.ts"), "b#1.ts": "x"}, "%23"},
		{map[string]string{"a.m3u8": mediatest.MediaPlaylist("b%231.ts?v=1"), "b#1.ts": "x"}, ""},
		{map[string]string{"a.m3u8": mediatest.MasterPlaylist("b.m3u8") + mediatest.MasterPlaylist("c.m3u8"), "b.m3u8": open, "c.m3u8": open}, "b.m3u8 has no EXT-X-ENDLIST"},
		{map[string]string{"a.m3u8": mediatest.MasterPlaylist("b.m3u8"), "b.m3u8": mediatest.MediaPlaylist("a.ts")}, ""},
		{map[string]string{"a.mpd": dash("", "")["a.mpd"], "b.m3u8": open}, "b.m3u8 has no EXT-X-ENDLIST"},
		{map[string]string{"a.m3u8": mediatest.MediaPlaylist("a.ts"), "b.mpd": mediatest.MPD("<BaseURL>/a.ts</BaseURL>")}, "b.mpd is in the folder too"},
		{dash("<MPD", `<MPD type="dynamic"`), `type="dynamic"`},
		{dash("<MPD", `<MPD type="static"`), ""},
		{dash("<Period>", "<Location>/live/a.mpd</Location><Period>"), "Location"},
		{dash("<BaseURL>", "<BaseURL>https://example.invalid/a</BaseURL><BaseURL>"), "first BaseURL"},
		{dash("</Period>", `</Period><Period xmlns:xlink="http://www.w3.org/1999/xlink" xlink:href="/ad.xml"/>`), `"/ad.xml"`},
		{dash("<BaseURL>", "<ContentProtection><dashif:Laurl>/licence</dashif:Laurl></ContentProtection><BaseURL>"), `"/licence"`},
		{dash("<BaseURL>", `<SegmentBase><RepresentationIndex sourceURL="/a.sidx"/></SegmentBase><BaseURL>`), `"/a.sidx"`},
	} {
		c.files["a.ts"] = "x"
		got := mustProbe(t, mediatest.Tree(t, c.files)).Warnings
		if len(got) != min(len(c.warning), 1) || !strings.Contains(strings.Join(got, ""), c.warning) {
			t.Errorf("%q: got %q, want %q", c.files, got, c.warning)
		}
	}
}
