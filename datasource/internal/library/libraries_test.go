package library

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/mediatest"
)

func TestBinsAndSnapshotsOfANASHoldNoTitles(t *testing.T) {
	files := map[string]string{"a.mp4": "x", "#1 Hits/b.mp4": "x", "@home/c.mp4": "x", "Snapshot/d.mp4": "x"}
	for _, name := range []string{"@Recycle", "#recycle", "#snapshot", "@Recently-Snapshot", "$Recycle.Bin", "~snapshot", "x/@GMT-2024.01.31-12.00.00", ".zfs"} {
		files[name+"/a.mp4"] = "x"
	}
	if paths, _, err := scanAll(t.Context(), mediatest.Tree(t, files)); err != nil || !slices.Equal(paths, []string{"#1 Hits/b.mp4", "@home/c.mp4", "Snapshot/d.mp4", "a.mp4"}) {
		t.Errorf("got %q, %v", paths, err)
	}
}

func TestLinksAreFollowedOnlyWhenAskedAndLoopsEnd(t *testing.T) {
	library := filetree.Folder(mediatest.Tree(t, map[string]string{
		"../disk/a.mp4": mediatest.MovieFile(1, 10, 100), "../disk/show/index.m3u8": mediatest.MediaPlaylist("1.ts"), "../disk/show/1.ts": "x",
		"../disk/self": "->.", "../disk/back": "->../film", "../disk/up": "->..", "../b.mp4": mediatest.MovieFile(1, 10, 100),
		"one": "->../disk", "two": "->../disk", "z": "->../disk/show", "b.mp4": "->../b.mp4", "knot": "->knot",
	}))
	paths, skipped, err := scanWith(t.Context(), library, ScanOptions{})
	skipped = slices.DeleteFunc(skipped, func(f Found) bool { return !errors.Is(f.Err, ErrLinkNotFollowed) })
	if err != nil || paths != nil || len(skipped) != 4 {
		t.Errorf("got %q, %v, %v", paths, skipped, err)
	}
	if paths, _, err = scanWith(t.Context(), library, ScanOptions{FollowLinks: true}); err != nil || !slices.Equal(paths, []string{"b.mp4", "one/a.mp4", "one/show"}) {
		t.Errorf("got %q, %v", paths, err)
	}
	for _, path := range paths {
		if _, err := probeIndex(t, library, path); err != nil {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestATitleThatChangesWithinTwoSecondsIsUnfinished(t *testing.T) {
	dir := mediatest.Tree(t, map[string]string{
		"grows.ts": "x", "touched.ts": "x", "still.ts": "x", "p/index.m3u8": mediatest.MediaPlaylist("1.ts"), "p/1.ts": "x",
		"live/index.m3u8": "#EXTM3U\n#EXT-X-VERSION:3\n#EXTINF:6,\n1.ts\n", "live/1.ts": "x",
		"old/index.m3u8": "#EXTM3U\n#EXT-X-VERSION:3\n#EXTINF:6,\n1.ts\n", "old/1.ts": "x",
	})
	synctest.Test(t, func(t *testing.T) {
		date := func(name string, age time.Duration) {
			if err := os.Chtimes(filepath.Join(dir, name), time.Time{}, time.Now().Add(-age)); err != nil {
				t.Error(err)
			}
		}
		for _, name := range []string{"index.m3u8", "1.ts"} {
			date("live/"+name, 5*time.Second)
			date("old/"+name, time.Hour)
		}
		var titles []Found
		for found, err := range Scan(t.Context(), filetree.Folder(dir), ScanOptions{}) {
			if err != nil {
				t.Fatal(err)
			}
			titles = append(titles, found)
		}
		start := time.Now()
		time.AfterFunc(1900*time.Millisecond, func() {
			date("touched.ts", 0)
			for _, name := range []string{"grows.ts", "p/2.ts"} {
				if err := os.WriteFile(filepath.Join(dir, name), []byte("xx"), 0o600); err != nil {
					t.Error(err)
				}
			}
		})
		for _, title := range titles {
			err := Settle(t.Context(), filetree.Folder(dir), title)
			if whole := title.Path == "still.ts" || title.Path == "old"; whole && err != nil || !whole && !errors.Is(err, ErrUnfinished) {
				t.Errorf("%s: got %v", title.Path, err)
			}
		}
		if waited := time.Since(start); len(titles) != 6 || waited != quietTime {
			t.Errorf("waited %v for %d titles", waited, len(titles))
		}
	})
}

func TestAHalfDownloadedFileIsRefused(t *testing.T) {
	dir := mediatest.Tree(t, nil)
	mediatest.FFmpeg(t, dir, "-f lavfi -i testsrc2=d=8:s=160x90:r=25 -f lavfi -i anullsrc=d=8 -c:v mpeg4 -q 1 -c:a pcm_s16le -movflags faststart", "a.mov")
	for _, name := range []string{"a.mov", "a.mkv", "a.ts"} {
		path := filepath.Join(dir, name)
		if name != "a.mov" {
			mediatest.FFmpeg(t, dir, "-i a.mov -an -c copy", name)
		}
		mustProbe(t, path) // silence is zeros too
		whole, err := os.ReadFile(path)
		write := func(name string, zerosFrom, to int) string {
			content := slices.Clone(whole)
			clear(content[zerosFrom:to])
			if err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), content, 0o600)); err != nil {
				t.Fatal(err)
			}
			return filepath.Join(dir, name)
		}
		mustRefuse(t, write("gap"+name, len(whole)/3, len(whole)*2/3), "half-downloaded")
		mustRefuse(t, write("half"+name, len(whole)/2, len(whole)), "half-downloaded")
		if _, err := probeIndex(t, filetree.Folder(dir), "half"+name); err == nil || !strings.Contains(err.Error(), "half-downloaded") {
			t.Errorf("%s: adoption gives %v", name, err)
		}
		mustRefuse(t, write(name+".crdownload", 0, 0), "still being downloaded")
		write("b"+name+".aria2", 0, 0)
		mustRefuse(t, write("b"+name, 0, 0), "still being downloaded")
	}
}

func TestAPlaylistMaySpellItsFilesInAnotherForm(t *testing.T) {
	dir := mediatest.Tree(t, map[string]string{"index.m3u8": mediatest.MediaPlaylist("caf\u00e9/e\u0301.ts"), "cafe\u0301/\u00e9.ts": "x"})
	if m := mustProbe(t, dir); !slices.Equal(m.Files, []string{"cafe\u0301/\u00e9.ts", "index.m3u8"}) {
		t.Errorf("got %+q", m.Files)
	}
}

func TestIDsAreShortestWhereTheyAreFreeAndNeverShared(t *testing.T) {
	var titles []Found
	for _, path := range []string{"Film.mp4", "A/Pilot.mp4", "B/Pilot.mp4", "B/Pilot.mkv", "C/Old.mp4", "Gone.mp4", "x/\u00e9.mp4", "y/e\u0301.mp4", "a - b.ts", "a/b.ts", "a/b.mp4"} {
		titles = append(titles, Found{Path: path, Name: stem(filepath.Base(path))})
	}
	got := ChooseIDs(slices.Values(titles), func(id string) bool {
		return id == "Old" || strings.HasPrefix(id, "Gone") && !strings.HasSuffix(id, ")")
	})
	if want := []string{
		"Film", "A - Pilot", "B - Pilot.mp4", "B - Pilot.mkv", "C - Old", "Gone.mp4 (2)", "x - \u00e9", "y - e\u0301", "a - b.ts", "a - b.ts (2)", "a - b.mp4",
	}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAPlaylistInAnOldEncodingIsRefusedWithThatCause(t *testing.T) {
	mustRefuse(t, mediatest.Tree(t, map[string]string{"a.m3u8": mediatest.MediaPlaylist("caf\xe9.ts"), "caf\u00e9.ts": "x"}), "code page")
	mustRefuse(t, mediatest.Tree(t, map[string]string{"a.m3u8": strings.ReplaceAll(mediatest.MediaPlaylist("a.ts"), "\n", "\r"), "a.ts": "x"}), "carriage return")
}
