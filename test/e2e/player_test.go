package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/vodplane/internal/testenv"
)

const admitted = `vodplane_admissions_total{result="admitted"}`

func ffmpeg(t *testing.T, dir string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "ffmpeg"), append([]string{"-nostdin", "-v", "error"}, args...)...)
	var stderr strings.Builder
	cmd.Dir, cmd.Stderr = dir, &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("ffmpeg %v: %v: %s", args, err, &stderr)
	}
	return string(output)
}

// encode makes eight seconds of video, noisy enough that a player must seek rather than read through.
func encode(t *testing.T, dir string, output ...string) {
	t.Helper()
	must(t, os.MkdirAll(dir, 0o750))
	ffmpeg(t, dir, append([]string{
		"-f", "lavfi", "-i", "testsrc2=size=160x120:rate=10:duration=8,noise=alls=40:allf=t", "-f", "lavfi", "-i", "sine=duration=8",
		"-c:v", "libx264", "-preset", "ultrafast", "-g", "10", "-pix_fmt", "yuv420p", "-c:a", "aac",
	}, output...)...)
}

// frames returns the checksum of each frame that ffmpeg decodes.
func frames(t *testing.T, input string, before ...string) string {
	t.Helper()
	sums := ffmpeg(t, "", append(before, "-i", input, "-f", "framemd5", "-")...)
	if strings.Count(sums, "\n") < 30 {
		t.Fatalf("ffmpeg decoded next to nothing from %s:\n%s", input, sums)
	}
	return sums
}

func TestFFmpegDecodesTheSameFramesAtOneAdmissionAViewer(t *testing.T) {
	c, dir := newCluster(t, 2, "--bandwidth", "1Gbps"), t.TempDir()
	encode(t, dir, "index at the end.mp4")
	encode(t, filepath.Join(dir, "hls"), "-map", "0", "-map", "1", "-f", "hls", "-hls_time", "2", "-hls_playlist_type", "vod",
		"-var_stream_map", "v:0,agroup:a a:0,agroup:a", "-master_pl_name", "master.m3u8", "-hls_segment_filename", "s%v/%d.ts", "s%v/index.m3u8")
	encode(t, filepath.Join(dir, "dash"), "-map", "0", "-map", "1", "-f", "dash", "-seg_duration", "2", "film.mpd")

	for _, title := range []struct {
		path, entry string
		urls        []string
	}{
		{"index at the end.mp4", "", []string{"index%20at%20the%20end"}},
		{"hls", "master.m3u8", []string{"hls", "hls/master.m3u8"}},
		{"dash", "film.mpd", []string{"dash", "dash/film.mpd"}},
	} {
		c.Run("title", "add", filepath.Join(dir, title.path))
		for _, seek := range [][]string{nil, {"-ss", "4"}} {
			want := frames(t, filepath.Join(dir, title.path, title.entry), seek...)
			for _, url := range title.urls {
				before := c.Controllers[0].Metric(admitted)
				if frames(t, c.URL()+"/play/"+url, seek...) != want {
					t.Errorf("%s %v: the frames differ from the file's", url, seek)
				}
				if cost := c.Controllers[0].Metric(admitted) - before; cost != 1 {
					t.Errorf("%s %v cost %v admissions", url, seek, cost)
				}
			}
		}
	}
}
