package clip

import (
	"bytes"
	"os/exec"
	"testing"

	"example.com/vodplane/internal/testenv"
)

func TestTheClipIsTinyAndDecodesAsAStream(t *testing.T) {
	if size := len(MP4()); size > 40_000 {
		t.Errorf("the clip has %d bytes", size)
	}
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, "ffmpeg"),
		"-v", "error", "-i", "pipe:", "-map", "0:v", "-map", "0:a", "-f", "null", "-")
	cmd.Stdin = bytes.NewReader(MP4())
	if out, err := cmd.CombinedOutput(); err != nil || len(out) > 0 {
		t.Errorf("ffmpeg: %v: %s", err, out)
	}
}
