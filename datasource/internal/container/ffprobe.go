package container

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"os/exec"
	"strings"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playrate"
)

// selfContained lists the formats that ffprobe may read. Playlists and scripts,
// which would have it open other files, are not among them.
const selfContained = "matroska,mov,avi,mpegts,mpeg,flv,asf,ogg,mxf,nut,ivf,rm,dv,wtv,yuv4mpegpipe,mp3,aac,ac3,eac3,flac,wav"

const ffprobeTimeout = time.Minute

// ffprobe returns the command that prints some entries of a local file, or of one on loopback.
func ffprobe(ctx context.Context, url, entries, format string) *exec.Cmd {
	protocols := "file"
	if strings.HasPrefix(url, "http:") {
		protocols = "http,tcp"
	}
	cmd := exec.CommandContext(ctx, "ffprobe", "-v", "error", "-protocol_whitelist", protocols, "-format_whitelist", selfContained,
		"-show_entries", entries, "-of", format, "-i", url)
	cmd.Env = append(cmd.Environ(), "http_proxy=")
	cmd.WaitDelay = time.Second
	return cmd
}

// ffprobeDuration returns the duration of a file, or zero if it states none.
func ffprobeDuration(ctx context.Context, url string) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, ffprobeTimeout)
	defer cancel()
	out, err := ffprobe(ctx, url, "format=duration", "default=noprint_wrappers=1:nokey=1").Output()
	switch exit, failed := errors.AsType[*exec.ExitError](err); {
	case errors.Is(err, exec.ErrNotFound):
		return 0, filetree.Unreadable(fmt.Errorf("it is not MP4, HLS or DASH, and other formats need ffprobe: install ffmpeg, or %w", errUnrecognised))
	case ctx.Err() != nil:
		return 0, filetree.Unreadable(fmt.Errorf("ffprobe gave no answer in %v: %w", ffprobeTimeout, errUnrecognised))
	case failed:
		complaint := strings.TrimSpace(string(exit.Stderr))
		complaint = strings.TrimPrefix(complaint[strings.LastIndexByte(complaint, '\n')+1:], url+": ")
		return 0, fmt.Errorf("it is not a video that ffprobe can read (%s): %w", complaint, errUnrecognised)
	case err != nil:
		return 0, filetree.Unreadable(fmt.Errorf("cannot run ffprobe: %w", err))
	}
	return playrate.ParseSeconds(string(out)), nil
}

const matroskaMagic = "\x1a\x45\xdf\xa3"

// checkStatedLength finds a cut in a Matroska, WebM or AVI file, for which
// ffprobe would report the duration of the whole.
func checkStatedLength(file *io.SectionReader) error {
	head := make([]byte, 256)
	n, _ := file.ReadAt(head, 0) // ffprobe reports a file that cannot be read
	head = head[:n]
	var stated uint64
	switch {
	case n >= 12 && string(head[:4]) == "RIFF" && string(head[8:12]) == "AVI ":
		if size := binary.LittleEndian.Uint32(head[4:]); size != 1<<32-1 {
			stated = uint64(size)
		}
	case bytes.HasPrefix(head, []byte(matroskaMagic)):
		if _, rest, found := bytes.Cut(head, []byte("\x18\x53\x80\x67")); found && len(rest) >= 8 && rest[0] != 0 {
			// The segment's size has as many bytes as leading zeros and one. All ones mean unknown.
			width := bits.LeadingZeros8(rest[0]) + 1
			unknown := uint64(1)<<(7*width) - 1
			if size := binary.BigEndian.Uint64(rest) >> (64 - 8*width) & unknown; size != unknown {
				stated = uint64(n-len(rest)+width) + size
			}
		}
	}
	if stated > uint64(file.Size()) {
		return fmt.Errorf("%w: it has %d bytes, and its header says %d", errTruncated, file.Size(), stated)
	}
	return nil
}
