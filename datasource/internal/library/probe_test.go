package library

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/datasource/internal/mediatest"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

func mustProbe(t *testing.T, path string) Media {
	t.Helper()
	m, err := Probe(t.Context(), path, 0, 0)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func mustRefuse(t *testing.T, path, cause string) {
	t.Helper()
	if m, err := Probe(t.Context(), path, 0, 0); err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %+v, %v; want an error with %q", m, err, cause)
	}
}

func TestWhatFFmpegWritesIsReadWholeAndRefusedOnceCut(t *testing.T) {
	for _, c := range []struct{ output, options, cut string }{
		{"a.mp4", "", "a.mp4"},
		{"a.mp4", "-movflags faststart", "a.mp4"},
		{"a.mp4", "-movflags frag_keyframe", "a.mp4"},
		{"a.mp4", "-movflags frag_keyframe+empty_moov+global_sidx", "a.mp4"},
		{"a.mov", "", "a.mov"},
		{"-http:a %d #1.mkv", "-c:v mpeg4 -c:a aac", "-http:a %d #1.mkv"},
		{"a.avi", "-c:a pcm_u8", "a.avi"},
		{"a.ts", "", ""},
		{"v%v/list.m3u8", "-map 0 -map 1 -b:v 50k -hls_time 1 -hls_segment_type fmp4 -master_pl_name master.m3u8", ""},
		{"a.m3u8", "-hls_time 1 -hls_flags single_file", "a.ts"},
		{"a.m3u8", "-hls_time 1 -hls_flags single_file -hls_segment_type fmp4", "a.m4s"},
		{"a.m3u8", "-hls_time 1 -hls_enc 1 -hls_enc_key 0123456789abcdef", ""},
		{"a.mpd", "-seg_duration 1", ""},
		{"a.mpd", "-seg_duration 1 -use_timeline 0", ""},
		{"a.mpd", "-seg_duration 1 -single_file 1", "a-stream0.mp4"},
	} {
		t.Run(c.output+c.options, func(t *testing.T) {
			dir := mediatest.Tree(t, nil)
			path, output := filepath.Join(dir, c.output), []string{"./" + c.output}
			if strings.Contains(c.output, "%v") {
				path = filepath.Join(dir, "master.m3u8")
				output = []string{"-var_stream_map", "v:0,agroup:sound a:0,agroup:sound", c.output}
			}
			mediatest.Encode(t, dir, c.options, output...)
			m := mustProbe(t, path)
			if (m.Duration-3*time.Second).Abs() > 300*time.Millisecond || m.BitRate < m.Size.Per(m.Duration)*8/10 {
				t.Errorf("got %+v", m)
			}
			if manifest.IsPlaylist(path) {
				if whole := mustProbe(t, dir); !slices.Equal(whole.Files, m.Files) {
					t.Errorf("the playlist leads to %q, and the folder holds %q", m.Files, whole.Files)
				}
			}
			if c.cut != "" {
				if err := os.Truncate(filepath.Join(dir, c.cut), 3000); err != nil {
					t.Fatal(err)
				}
				mustRefuse(t, path, "truncated")
			}
		})
	}
}

// ffmpeg names the key from the folder in which it runs, and players from the playlist's.
func TestAPackageWhoseKeyPlayersCannotFindIsRefused(t *testing.T) {
	dir := mediatest.Tree(t, map[string]string{"out/poster.jpg": "x"})
	mediatest.Encode(t, dir, "-hls_enc 1 -hls_enc_key 0123456789abcdef", "out/a.m3u8")
	mustRefuse(t, filepath.Join(dir, "out"), `the key "out/a.m3u8.key"`)
}

func TestFlagsOverrideAndTogetherTakeAnyFile(t *testing.T) {
	clip := mediatest.MovieFile(1000, 8000, 1000)
	dir := mediatest.Tree(t, map[string]string{"a.b.mp4": clip, "notes.txt": "hello", "list.m3u8": "hello", "link.mp4": "->a.b.mp4"})
	size := units.Bytes(len(clip))
	for _, c := range []struct {
		file        string
		given, want streamStats
	}{
		{"a.b.mp4", streamStats{}, streamStats{8 * time.Second, units.BitRate(size)}},
		{"a.b.mp4", streamStats{duration: 4 * time.Second}, streamStats{4 * time.Second, units.BitRate(2 * size)}},
		{"a.b.mp4", streamStats{bitRate: units.Mbps}, streamStats{8 * time.Second, units.Mbps}},
		{"notes.txt", streamStats{time.Hour, units.Mbps}, streamStats{time.Hour, units.Mbps}},
		{"list.m3u8", streamStats{time.Hour, units.Mbps}, streamStats{time.Hour, units.Mbps}},
	} {
		m, err := Probe(t.Context(), filepath.Join(dir, c.file), c.given.duration, c.given.bitRate)
		if err != nil || (streamStats{m.Duration, m.BitRate}) != c.want || !slices.Equal(m.Files, []string{c.file}) {
			t.Errorf("%s with %v: got %+v, %v", c.file, c.given, m, err)
		}
	}
	want := Media{"link", dir, []string{"a.b.mp4"}, "a.b.mp4", size, 8 * time.Second, units.BitRate(size), nil, nil}
	if diff := cmp.Diff(want, mustProbe(t, filepath.Join(dir, "link.mp4"))); diff != "" {
		t.Error(diff)
	}
}

func TestWhatIsNoTitleIsRefusedWithItsCause(t *testing.T) {
	dir := mediatest.Tree(t, map[string]string{
		"empty.mp4": "", "notes.mkv": "hello", "timeless.mp4": mediatest.MovieFile(1000, 0, 10), "one/a.mp4": "x", "none/a.txt": "x",
	})
	if err := syscall.Mkfifo(filepath.Join(dir, "pipe.mp4"), 0o600); err != nil {
		t.Fatal(err)
	}
	for name, cause := range map[string]string{
		"empty.mp4": "empty", "absent.mp4": "no such file", "pipe.mp4": "regular file", "notes.mkv": "--bitrate",
		"timeless.mp4": "--duration", "one": "a.mp4 instead", "none": "not a package", ".": "holds 3 titles",
	} {
		mustRefuse(t, filepath.Join(dir, name), cause)
	}
	t.Setenv("PATH", dir)
	mustRefuse(t, filepath.Join(dir, "notes.mkv"), "install ffmpeg")
}

func TestFFprobeDoesNotOpenWhatAFileNames(t *testing.T) {
	dir := mediatest.Tree(t, map[string]string{
		"script.mkv": "ffconcat version 1.0\nfile other.ts\nduration 3\n",
		"list.mkv":   mediatest.MediaPlaylist("other.ts"),
	})
	mediatest.Encode(t, dir, "", "other.ts")
	mustRefuse(t, filepath.Join(dir, "script.mkv"), "not a video")
	mustRefuse(t, filepath.Join(dir, "list.mkv"), "not a video")
}

func TestACancelledProbeStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	dir := mediatest.Tree(t, map[string]string{"a.m3u8": mediatest.MediaPlaylist("a.ts"), "a.ts": "x"})
	if _, err := Probe(ctx, dir, 0, 0); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestContentTypesCoverMediaAndNothingThatABrowserRuns(t *testing.T) {
	for name, want := range map[string]string{
		"A.MP4": "video/mp4", "v/a.m3u8": "application/vnd.apple.mpegurl", "a.mpd": "application/dash+xml", "a.ts": "video/mp2t",
		"a.webm": "video/webm", "a.mkv": "video/x-matroska", "a.vtt": "text/vtt; charset=utf-8",
		"a.html": "application/octet-stream", "a.svg": "application/octet-stream", "a.mp4/b": "application/octet-stream",
	} {
		if got := manifest.ContentType(name); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}
