// Package mediatest makes videos, playlists and folders of them for tests.
package mediatest

import (
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/vodplane/internal/testenv"
)

// Tree makes a folder named "film". Content that starts with "->" makes a link.
func Tree(t *testing.T, files map[string]string) string {
	t.Helper()
	dir, err := filepath.EvalSymlinks(t.TempDir())
	dir = filepath.Join(dir, "film")
	err = errors.Join(err, os.Mkdir(dir, 0o700))
	for name, content := range files {
		path := filepath.Join(dir, name)
		err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o700))
		if target, isLink := strings.CutPrefix(content, "->"); isLink {
			err = errors.Join(err, os.Symlink(target, path))
		} else {
			err = errors.Join(err, os.WriteFile(path, []byte(content), 0o600))
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

// Filler is some bytes that are no video.
func Filler(size int) string { return strings.Repeat("x", size) }

// Encode has ffmpeg write three seconds of picture and sound into dir.
func Encode(t *testing.T, dir, options string, output ...string) {
	t.Helper()
	FFmpeg(t, dir, "-f lavfi -i testsrc=d=3:s=64x36:r=10 -f lavfi -i sine=d=3:r=22050 -pix_fmt yuv420p -g 10 "+options, output...)
}

// FFmpeg runs ffmpeg in dir, and skips the test if there is none.
func FFmpeg(t *testing.T, dir, options string, output ...string) {
	t.Helper()
	args := strings.Fields("-v error " + options)
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "ffmpeg"), append(args, output...)...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("ffmpeg %s: %v: %s", options, err, out)
	}
}

// MediaPlaylist gives each segment four seconds.
func MediaPlaylist(segments ...string) string {
	return "#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4.0,\n" + strings.Join(segments, "\n#EXTINF:4,a title\n") + "\n#EXT-X-ENDLIST\n"
}

// MasterPlaylist names one variant.
func MasterPlaylist(variant string) string {
	return "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=9000\n" + variant + "\n"
}

// MPD is a manifest of eight seconds with one representation, "v".
func MPD(segments string) string {
	return `<MPD mediaPresentationDuration="PT8S"><Period><AdaptationSet mimeType="video/mp4">` +
		`<Representation id="v" bandwidth="100">` + segments + `</Representation></AdaptationSet></Period></MPD>`
}

// BigEndian writes numbers as MP4 does.
func BigEndian(numbers ...uint32) string {
	out, _ := binary.Append(nil, binary.BigEndian, numbers)
	return string(out)
}

// Box is an MP4 box.
func Box(name string, payload ...string) string {
	content := strings.Join(payload, "")
	return BigEndian(uint32(8+len(content))) + name + content
}

// MovieHeader is the mvhd box.
func MovieHeader(timescale, duration uint32) string {
	return Box("mvhd", BigEndian(0, 0, 0, timescale, duration), string(make([]byte, 80)))
}

// MovieFile is the least MP4 file with a duration.
func MovieFile(timescale, duration uint32, dataSize int) string {
	return Box("ftyp", "isom", BigEndian(0)) + Box("mdat", Filler(dataSize)) + Box("moov", MovieHeader(timescale, duration))
}

// Gzip compresses a text, as for an upload with "Content-Encoding: gzip".
func Gzip(text string) string {
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, text) // a Builder takes all
	_ = w.Close()
	return packed.String()
}
