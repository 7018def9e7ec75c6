package library

import (
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/mediatest"
)

// layout is a library. A file with no content given is one byte, or a sound video if it is MP4.
type layout map[string]string

func (l layout) with(names ...string) layout {
	for _, name := range names {
		if l[name] = "x"; extension(name) == ".mp4" {
			l[name] = mediatest.MovieFile(1, 8, 100)
		}
	}
	return l
}

// outcome has, by path, each title's name and entry and its other files, or why it was refused or skipped.
func outcome(t *testing.T, library fs.FS) map[string]string {
	t.Helper()
	got := map[string]string{}
	for found, err := range Scan(t.Context(), library, ScanOptions{}) {
		var p Probed
		if err != nil {
			t.Fatal(err)
		} else if err = found.Err; err == nil && extension(found.Path) == ".ts" {
			p.Name, p.Entry = found.Name, path.Base(found.Path) // one byte is no video to ffprobe
		} else if err == nil {
			p, err = ProbeIndex(t.Context(), library, found)
		}
		others := slices.DeleteFunc(p.Files, func(name string) bool { return name == p.Entry })
		got[found.Path] = strings.TrimSpace(fmt.Sprintf("%s: %s %s", p.Name, p.Entry, strings.Join(others, " ")))
		if len(p.Warnings) > 0 {
			got[found.Path] += " ! " + p.Warnings[0]
		}
		if err != nil {
			got[found.Path] = "refused: " + err.Error()
		}
	}
	return got
}

func TestWhatIsATitleFollowsFromWhatThePlaylistsName(t *testing.T) {
	media, master := mediatest.MediaPlaylist, mediatest.MasterPlaylist
	captions := func(uri string) string { return `#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",URI="` + uri + "\"\n" }
	sound := func(uri string) string { return `#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",URI="` + uri + "\"\n" }
	ranges := func(name string, offset int) string {
		return fmt.Sprintf("#EXTM3U\n#EXT-X-VERSION:4\n#EXTINF:8,\n#EXT-X-BYTERANGE:10@%d\n%s\n#EXT-X-ENDLIST\n", offset, name)
	}
	numbered := func(template string) string {
		return mediatest.MPD(`<SegmentTemplate media="` + template + `" duration="4"/>`)
	}
	for name, c := range map[string]struct {
		files layout
		// want has regular expressions.
		want map[string]string
	}{
		"PeerTube with captions": {
			layout{
				"hls/v/r-master.m3u8": master("f-720.m3u8") + captions("en.m3u8"), "hls/v/f-720.m3u8": ranges("f-720.mp4", 0),
				"hls/v/en.m3u8": media("http://example.com/captions/en.vtt"),
			}.with("hls/v/f-720.mp4", "hls/v/r-sha256.json", "captions/en.vtt"),
			map[string]string{"hls/v": "v: r-master.m3u8 en.m3u8 f-720.m3u8 f-720.mp4 r-sha256.json", "captions/en.vtt": "refused: it is not a video file"},
		},
		"an old and a new master, and a rendition that neither names yet": {
			layout{
				"v/a-master.m3u8": master("a-360.m3u8"), "v/b-master.m3u8": master("a-360.m3u8") + master("b-720.m3u8"),
				"v/a-360.m3u8": ranges("a.mp4", 0), "v/b-720.m3u8": ranges("b.mp4", 0), "v/c-1080.m3u8": ranges("c.mp4", 0),
			}.with("v/a.mp4", "v/b.mp4", "v/c.mp4"),
			map[string]string{"v": "v: b-master.m3u8 a-360.m3u8 a-master.m3u8 a.mp4 b-720.m3u8 b.mp4 c-1080.m3u8 c.mp4"},
		},
		"CMAF beside a plain file": {
			layout{"c/out.m3u8": media("1.m4s", "2.m4s"), "c/manifest.mpd": numbered("$Number$.m4s")}.with("c/1.m4s", "c/2.m4s", "c/play_360p.mp4", "c/poster.jpg", "c/subs/en.vtt"),
			map[string]string{"c": "c: manifest.mpd 1.m4s 2.m4s out.m3u8 poster.jpg subs/en.vtt", "c/play_360p.mp4": "play_360p: play_360p.mp4"},
		},
		"HLS and DASH in folders of their own, over the same segments": {
			layout{"c/hls/a.m3u8": media("../v/1.m4s", "../v/2.m4s"), "c/dash/a.mpd": numbered("../v/$Number$.m4s")}.with("c/v/1.m4s", "c/v/2.m4s"),
			map[string]string{"c": "c: dash/a.mpd hls/a.m3u8 v/1.m4s v/2.m4s"},
		},
		"HLS and DASH with segments of their own, in a flat folder": {
			layout{"a.m3u8": media("a1.ts", "a2.ts"), "a.mpd": numbered("a$Number$.m4s"), "b.mpd": numbered("b$Number$.m4s")}.with("a1.ts", "a2.ts", "a1.m4s", "a2.m4s", "b1.m4s", "b2.m4s"),
			map[string]string{"a.mpd": "a: a.mpd a.m3u8 a1.m4s a1.ts a2.m4s a2.ts", "b.mpd": "b: b.mpd b1.m4s b2.m4s"},
		},
		"a master beside the folders of its renditions": {
			layout{
				"talk/hls/master.m3u8": master("../360p/index.m3u8") + master("../720p/index.m3u8"), "talk/360p/index.m3u8": media("1.ts"), "talk/720p/index.m3u8": media("1.ts"),
			}.with("talk/360p/1.ts", "talk/720p/1.ts", "talk/poster.jpg"),
			map[string]string{"talk": "talk: hls/master.m3u8 360p/1.ts 360p/index.m3u8 720p/1.ts 720p/index.m3u8 poster.jpg"},
		},
		"videos of one length that share an opening": {
			layout{"a/index.m3u8": media("../intro/1.ts", "1.ts"), "b/index.m3u8": media("../intro/1.ts", "1.ts")}.with("intro/1.ts", "a/1.ts", "b/1.ts", "a/poster.jpg"),
			map[string]string{"a": "a: a/index.m3u8 a/1.ts a/poster.jpg intro/1.ts", "b": "b: b/index.m3u8 b/1.ts intro/1.ts"},
		},
		"videos of one length that share their sound": {
			layout{
				"x/a.m3u8": sound("s.m3u8") + master("a1.m3u8") + master("s.m3u8"), "x/b.m3u8": sound("s.m3u8") + master("b1.m3u8") + master("s.m3u8"),
				"x/a1.m3u8": media("a.ts"), "x/b1.m3u8": media("b.ts"), "x/s.m3u8": media("s.aac"),
			}.with("x/a.ts", "x/b.ts", "x/s.aac"),
			map[string]string{"x/a.m3u8": "a: a.m3u8 a.ts a1.m3u8 s.aac s.m3u8", "x/b.m3u8": "b: b.m3u8 b.ts b1.m3u8 s.aac s.m3u8"},
		},
		"videos of one length that are stretches of one file": {
			layout{"x/a.m3u8": ranges("all.mp4", 0), "x/b.m3u8": ranges("all.mp4", 10)}.with("x/all.mp4"),
			map[string]string{"x/a.m3u8": "a: a.m3u8 all.mp4", "x/b.m3u8": "b: b.m3u8 all.mp4"},
		},
		"a master and another video of its length": {
			layout{"x/master.m3u8": master("v.m3u8"), "x/v.m3u8": media("v.ts"), "x/bonus.m3u8": media("b.ts")}.with("x/v.ts", "x/b.ts"),
			map[string]string{"x/master.m3u8": "x: master.m3u8 v.m3u8 v.ts", "x/bonus.m3u8": "bonus: bonus.m3u8 b.ts"},
		},
		"a package inside another's folder": {
			layout{"a/index.m3u8": media("1.ts"), "a/trailer/index.m3u8": media("1.ts")}.with("a/1.ts", "a/a.jpg", "a/trailer/1.ts", "a/trailer/t.jpg"),
			map[string]string{"a": "a: index.m3u8 1.ts a.jpg", "a/trailer": "trailer: index.m3u8 1.ts t.jpg"},
		},
		"a video from whose folder others take sound or segments": {
			layout{
				"a/master.m3u8": sound("s/s.m3u8") + master("v.m3u8"), "a/v.m3u8": media("1.ts", "2.ts"), "a/s/s.m3u8": media("s.aac"),
				"b/master.m3u8": sound("../a/s/s.m3u8") + master("v.m3u8"), "b/v.m3u8": media("1.ts", "2.ts"), "a/preview/index.m3u8": media("../1.ts"),
			}.with("a/1.ts", "a/2.ts", "a/s/s.aac", "a/s/s.txt", "a/poster.jpg", "b/1.ts", "b/2.ts"),
			map[string]string{
				"a": "a: master.m3u8 1.ts 2.ts poster.jpg s/s.aac s/s.m3u8 s/s.txt v.m3u8", "a/preview": "preview: preview/index.m3u8 1.ts",
				"b": "b: b/master.m3u8 a/s/s.aac a/s/s.m3u8 b/1.ts b/2.ts b/v.m3u8",
			},
		},
		"an old master that leads to no picture any more": {
			layout{
				"v/old.m3u8": master("gone.m3u8") + captions("en.m3u8"), "v/master.m3u8": master("v.m3u8") + captions("en.m3u8"), "v/v.m3u8": media("a.ts"), "v/en.m3u8": media("en.vtt"),
			}.with("v/a.ts", "v/en.vtt", "v/poster.jpg"),
			map[string]string{"v": "v: master.m3u8 a.ts en.m3u8 en.vtt poster.jpg v.m3u8", "v/old.m3u8": "refused: .*gone.m3u8.*missing"},
		},
		"videos of one length that share a variant of sound with no codecs given": {
			layout{
				"a.m3u8": master("a1.m3u8") + master("s.m3u8"), "b.m3u8": master("b1.m3u8") + master("s.m3u8"), "a1.m3u8": media("a.ts"), "b1.m3u8": media("b.ts"), "s.m3u8": media("s.aac"),
			}.with("a.ts", "b.ts", "s.aac"),
			map[string]string{"a.m3u8": "a: a.m3u8 a.ts a1.m3u8 s.aac s.m3u8", "b.m3u8": "b: b.m3u8 b.ts b1.m3u8 s.aac s.m3u8"},
		},
		"a master and videos of its length whose numbers are no heights": {
			layout{
				"x/master.m3u8": master("v.m3u8"), "x/v.m3u8": media("v.ts"), "x/clip_001.m3u8": media("c.ts"), "x/2024/index.m3u8": media("1.ts"),
			}.with("x/v.ts", "x/c.ts", "x/2024/1.ts"),
			map[string]string{"x/master.m3u8": "x: master.m3u8 v.m3u8 v.ts", "x/clip_001.m3u8": "clip_001: clip_001.m3u8 c.ts", "x/2024": "2024: index.m3u8 1.ts"},
		},
		"an empty master above videos of different lengths": {
			layout{"x/master.m3u8": "", "x/a/index.m3u8": media("1.ts"), "x/b/index.m3u8": media("1.ts", "2.ts")}.with("x/a/1.ts", "x/b/1.ts", "x/b/2.ts"),
			map[string]string{"x/master.m3u8": "refused: .*", "x/a": "a: index.m3u8 1.ts", "x/b": "b: index.m3u8 1.ts 2.ts"},
		},
		"a master whose renditions' playlists are empty or missing": {
			layout{
				"a/master.m3u8": master("low/v.m3u8") + master("mid/v.m3u8") + master("high.m3u8"), "a/low/v.m3u8": "",
				"first/master.m3u8": master("v/index.m3u8"),
			}.with("a/low/1.ts", "a/mid/1.ts", "a/high_1.ts", "a/00001.ts", "first/v/1.ts"),
			map[string]string{
				"a": "refused: a/low/v.m3u8: .*", "a/00001.ts": "00001: 00001.ts",
				"first/master.m3u8": "refused: .*first/v/index.m3u8.*missing", "first/v/1.ts": "refused: it is a segment.*",
			},
		},
		"a recording beside one that a playlist cuts into ranges": {
			layout{"tv/day1.m3u8": ranges("day1.ts", 0), "tv/day1.ts": "0123456789"}.with("tv/day2.ts"),
			map[string]string{"tv/day1.m3u8": "day1: day1.m3u8 day1.ts", "tv/day2.ts": "day2: day2.ts"},
		},
		"one camera's recordings beside another's package": {
			layout{"c/cam1.m3u8": media("cam1_01.ts", "cam1_02.ts")}.with("c/cam1_01.ts", "c/cam1_02.ts", "c/cam1_03.ts", "c/cam2_01.ts"),
			map[string]string{"c/cam1.m3u8": "cam1: cam1.m3u8 cam1_01.ts cam1_02.ts cam1_03.ts", "c/cam2_01.ts": "cam2_01: cam2_01.ts"},
		},
		"short clips and recordings beside a player's lists": {
			layout{"c/best.m3u8": "#EXTM3U\n#EXTINF:8,A\na.mp4\n#EXTINF:8,B\nb.mp4\n", "c/new.m3u": "#EXTM3U\n"}.with("c/a.mp4", "c/b.mp4", "c/00001.ts"),
			map[string]string{
				"c/a.mp4": "a: a.mp4", "c/b.mp4": "b: b.mp4", "c/00001.ts": "00001: 00001.ts",
				"c/best.m3u8": "refused: .*not an HLS playlist.*", "c/new.m3u": "refused: .*not an HLS playlist.*",
			},
		},
		"queries, escapes, key frames and base URLs": {
			layout{
				"q/master.m3u8": master("my%20v/v.m3u8?t=1#x") + "#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=1,URI=\"i.m3u8\"\n", "q/my v/v.m3u8": media("./a%2B1.ts?t=a/b", "a+2.ts"),
				"q/i.m3u8": "#EXT-X-I-FRAMES-ONLY\n" + media("k.ts"), "d/m/d.mpd": mediatest.MPD(`<BaseURL>../my%20v/</BaseURL><SegmentTemplate media="$RepresentationID$-$Number%02d$.mp4?t=1&amp;u" duration="4"/>`),
			}.with("q/my v/a+1.ts", "q/my v/a+2.ts", "q/k.ts", "d/my v/v-01.mp4", "d/my v/v-02.mp4"),
			map[string]string{"q": `q: master.m3u8 i.m3u8 k.ts my v/a\+1.ts my v/a\+2.ts my v/v.m3u8`, "d": "d: m/d.mpd my v/v-01.mp4 my v/v-02.mp4"},
		},
		"segments named by their public URLs": {
			layout{
				"a/index.m3u8": media("https://cdn.example/v/a/1.ts?t=1", "https://cdn.example/v/a/2.ts"), "b/b.mpd": numbered("https://cdn.example/x/$Number$.m4s"),
				"c/master.m3u8": master("https://cdn.example/c/low/index.m3u8"), "c/low/index.m3u8": media("1.ts"),
			}.with("a/1.ts", "a/2.ts", "b/1.m4s", "b/2.m4s", "c/low/1.ts"),
			map[string]string{
				"a": "a: index.m3u8 1.ts 2.ts ! .*https://cdn.example/v/a/1.ts.*players will go to that host.*", "b": "b: b.mpd 1.m4s 2.m4s ! .*that host.*",
				"c": "c: master.m3u8 low/1.ts low/index.m3u8 ! .*that host.*",
			},
		},
		"compressed playlists": {
			layout{"a/master.m3u8": mediatest.Gzip(master("v.m3u8")), "a/v.m3u8": mediatest.Gzip(media("1.ts")), "b/b.mpd": mediatest.Gzip(numbered("$Number$.m4s"))}.with("a/1.ts", "b/1.m4s", "b/2.m4s"),
			map[string]string{"a": "a: master.m3u8 1.ts v.m3u8", "b": "b: b.mpd 1.m4s 2.m4s"},
		},
		"a refused playlist takes its segments with it": {
			layout{
				"path/a.m3u8": media("/v/path/1.ts"), "line/a.m3u8": "#EXTM3U\n#EXT-X-BYTERANGE:many\n" + media("a.ts"), "bare/a.m3u8": "#EXTM3U\n#EXTINF:4,\na.ts\n",
				"cut/a.m3u8": mediatest.Gzip(media("1.ts"))[:20], "wide/a.m3u8": "\xff\xfe" + strings.Join(strings.Split(media("a.ts"), ""), "\x00") + "\x00",
				"xml/a.mpd": "<MPD><BaseURL>v.mp4</BaseURL>", "empty/master.m3u8": "", "empty/low/index.m3u8": media("1.ts"),
				"hidden/a.m3u8": media("a.ts", "../.private/1.ts"), "out/a.m3u8": media("a.ts", "../../1.ts"),
			}.with("path/1.ts", "line/a.ts", "bare/a.ts", "cut/1.ts", "wide/a.ts", "xml/v.mp4", "empty/low/1.ts", "hidden/a.ts", ".private/1.ts", "out/a.ts"),
			map[string]string{
				"path": "refused: path/a.m3u8 names .* by an absolute path.*", "line": "refused: line/a.m3u8: line 2: .*", "bare": "refused: bare/a.m3u8: it is not an HLS playlist.*",
				"cut": "refused: cut/a.m3u8: it is compressed with gzip, and damaged.*", "wide": "refused: wide/a.m3u8: it is saved as UTF-16.*",
				"xml": "refused: xml/a.mpd is not a valid DASH manifest.*", "empty": "refused: empty/master.m3u8: it is not an HLS playlist.*",
				"hidden": "refused: hidden/a.m3u8 names .* outside the library", "out": "refused: out/a.m3u8 names .* outside the library", ".private": "refused: it is hidden.*",
			},
		},
		"recordings beside lists that are no packages": {
			layout{"tv/channels.m3u8": media("http://tv.example/live/9.ts"), "tv/best.m3u": "#EXTM3U\n#EXTINF:3600,News\n00001.ts\n", "tv/en.m3u8": media("en.vtt")}.with("tv/00001.ts", "tv/00002.ts", "tv/en.vtt"),
			map[string]string{
				"tv/00001.ts": "00001: 00001.ts", "tv/00002.ts": "00002: 00002.ts", "tv/channels.m3u8": "refused: .*URLs are never followed",
				"tv/best.m3u": "refused: .*not an HLS playlist.*", "tv/en.m3u8": "refused: it lists only captions.*", "tv/en.vtt": "refused: it is not a video file",
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			got := outcome(t, (&bucket{objects: c.files}).list(t))
			for path, want := range c.want {
				if !regexp.MustCompile("^" + want + "$").MatchString(got[path]) {
					t.Errorf("%s is %q, want %q", path, got[path], want)
				}
			}
			if len(got) != len(c.want) {
				t.Errorf("got %q", got)
			}
			if diff := cmp.Diff(got, outcome(t, filetree.Folder(mediatest.Tree(t, c.files)))); diff != "" {
				t.Errorf("a folder differs from a bucket:\n%s", diff)
			}
		})
	}
}

func TestAFolderThatIsOnePackageCanBeAddedWhereverItsMasterLies(t *testing.T) {
	dir := mediatest.Tree(t, layout{"hls/master.m3u8": mediatest.MasterPlaylist("../low/index.m3u8"), "low/index.m3u8": mediatest.MediaPlaylist("1.ts")}.with("low/1.ts"))
	if m := mustProbe(t, dir); m.Name != "film" || m.Dir != dir || m.Entry != "hls/master.m3u8" || len(m.Files) != 3 {
		t.Errorf("got %+v", m)
	}
	mustRefuse(t, filepath.Join(dir, "hls"), "give a folder that holds all its files")
}

func TestALinkThatLeadsOutOfAPackageRefusesIt(t *testing.T) {
	dir := mediatest.Tree(t, layout{"a/index.m3u8": mediatest.MediaPlaylist("1.ts"), "a/1.ts": "->../../secret", "../secret": "x"})
	if got := outcome(t, filetree.Folder(dir)); !strings.Contains(got["a"], "leads outside") {
		t.Errorf("got %q", got)
	}
}
