package library

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/mediatest"
)

func scanAll(ctx context.Context, dir string) (paths []string, skipped []Found, err error) {
	return scanWith(ctx, filetree.Folder(dir), ScanOptions{})
}

func scanWith(ctx context.Context, library fs.FS, o ScanOptions) (paths []string, skipped []Found, err error) {
	for found, err := range Scan(ctx, library, o) {
		switch {
		case err != nil:
			return nil, nil, err
		case found.Err != nil:
			skipped = append(skipped, found)
		default:
			paths = append(paths, found.Path)
		}
	}
	slices.Sort(paths)
	return paths, skipped, nil
}

// probeIndex probes the title that a scan finds at a path.
func probeIndex(t *testing.T, library fs.FS, path string) (Probed, error) {
	t.Helper()
	return ProbeIndex(t.Context(), library, foundAt(t, library, path))
}

func foundAt(t *testing.T, library fs.FS, path string) Found {
	t.Helper()
	for found, err := range Scan(t.Context(), library, ScanOptions{FollowLinks: true}) {
		if err == nil && found.Path == path {
			return found
		}
	}
	t.Fatalf("a scan does not find %s", path)
	return Found{}
}

func TestALibrarysTitlesAreFoundAndAllElseIsReported(t *testing.T) {
	dir := mediatest.Tree(t, map[string]string{
		"A.MP4": "x", "series/1/e1.mkv": "x", "series/recording.ts": "x", "again.mp4": "->A.MP4",
		// Packages, one of them with a segment left over and one with a segment missing.
		"hls/master.m3u8": mediatest.MasterPlaylist("v/list.m3u8"), "hls/v/list.m3u8": mediatest.MediaPlaylist("s1.ts"),
		"hls/v/s1.ts": "x", "hls/v/s2.ts": "x", "hls/poster.jpg": "x",
		"both/a.mpd": mediatest.MPD("<BaseURL>v.mp4</BaseURL>"), "both/a.m3u8": mediatest.MediaPlaylist("v.mp4", "v.mp4"), "both/v.mp4": "x",
		"broken/a.m3u8": mediatest.MediaPlaylist("1.ts", "2.ts"), "broken/1.ts": "x",
		// Packages that share a folder with other titles.
		"mixed/one.m3u8": mediatest.MediaPlaylist("one1.ts"), "mixed/one1.ts": "x", "mixed/one2.ts": "x", "mixed/source.mp4": "x",
		"mixed/two.m3u8": mediatest.MasterPlaylist("two/list.m3u8"), "mixed/two/list.m3u8": mediatest.MediaPlaylist("1.ts"), "mixed/two/1.ts": "x",
		// No titles.
		"favourites.m3u8": "#EXTM3U\n#EXTINF:5400,A film\nA.MP4\n", "iptv.m3u8": mediatest.MediaPlaylist("https://example.invalid/1"),
		"notes.txt": "x", "empty.mp4": "", "._A.MP4": "x", ".trash/old.mp4": "x", "lost.m4s": "x",
		"away.mp4": "->../away.mp4", "../away.mp4": "x", "loop": "->.", "dangling.mp4": "->nothing",
	})
	paths, skipped, err := scanAll(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	if want := []string{
		"A.MP4", "again.mp4", "both", "broken", "hls", "mixed/one.m3u8", "mixed/source.mp4", "mixed/two.m3u8",
		"series/1/e1.mkv", "series/recording.ts",
	}; !slices.Equal(paths, want) {
		t.Errorf("got the titles %q, want %q", paths, want)
	}
	reasons := map[string]string{
		"favourites.m3u8": "not an HLS playlist", "iptv.m3u8": "URL", "notes.txt": "not a video", "empty.mp4": "empty",
		"._A.MP4": "hidden", ".trash": "hidden", "lost.m4s": "no playlist", "mixed/one2.ts": "no playlist",
		"away.mp4": "outside the library", "loop": "another folder", "dangling.mp4": "cannot follow",
	}
	for _, s := range skipped {
		if want := reasons[s.Path]; want == "" || !strings.Contains(s.Err.Error(), want) {
			t.Errorf("skipped %+v, want the reason %q", s, want)
		}
	}
	if len(skipped) != len(reasons) {
		t.Errorf("skipped %d files, want %d: %+v", len(skipped), len(reasons), skipped)
	}
}

func TestALibraryMayBeOnePackage(t *testing.T) {
	dir := mediatest.Tree(t, map[string]string{"a.m3u8": mediatest.MediaPlaylist("a.ts"), "a.ts": "x"})
	if paths, skipped, err := scanAll(t.Context(), dir+"/"); err != nil || !slices.Equal(paths, []string{"."}) || skipped != nil {
		t.Errorf("got %q, %v, %v", paths, skipped, err)
	}
}

func TestALibraryMustBeAFolder(t *testing.T) {
	dir := mediatest.Tree(t, map[string]string{"a.mp4": "x"})
	for name, cause := range map[string]string{"a.mp4": "not a directory", "absent": "no such file"} {
		if _, _, err := scanAll(t.Context(), filepath.Join(dir, name)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestACancelledScanGivesNoTitles(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if paths, _, err := scanAll(ctx, mediatest.Tree(t, map[string]string{"a.mp4": "x"})); !errors.Is(err, context.Canceled) || paths != nil {
		t.Errorf("got %q, %v", paths, err)
	}
}
