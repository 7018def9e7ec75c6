package container

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"example.com/vodplane/internal/units"
)

// Many download tools give a file its whole size at once, and fill it in later.
var errHalfDownloaded = errors.New("it has only zeros where video should be, as a half-downloaded file has")

func halfDownloaded(offset int64) error {
	return fmt.Errorf("%w (at byte %d): finish the download, or %w", errHalfDownloaded, offset, errUnrecognised)
}

func isZeros(file io.ReaderAt, offset int64, length units.Bytes) bool {
	data := make([]byte, length)
	n, _ := file.ReadAt(data, offset) // what cannot be read is not known to be zeros
	return n == len(data) && !slices.ContainsFunc(data, func(b byte) bool { return b != 0 })
}

const (
	// spotChecks is how many places of a file are looked at, if it is going to be read anyway.
	spotChecks = 32
	// sampleHead is a length of zeros with which no compressed sample starts.
	sampleHead = 64
)

// sampleSpots holds the offset of the last compressed sample in each part of an MP4 file, and of the very first.
type sampleSpots struct {
	first int64
	last  [spotChecks]int64
}

func (s *sampleSpots) add(offset, fileSize int64) {
	if s.first == 0 || offset < s.first {
		s.first = offset
	}
	part := &s.last[offset/(fileSize/spotChecks+1)]
	*part = max(*part, offset)
}

// check finds samples that are zeros beside others that are not. Unless thorough, it looks only at the first and the last.
func (s *sampleSpots) check(file io.ReaderAt, thorough bool) error {
	spots := []int64{s.first, slices.Max(s.last[:])}
	if thorough {
		spots = append(spots, s.last[:]...)
	}
	spots = slices.DeleteFunc(spots, func(offset int64) bool { return offset == 0 })
	empty := slices.DeleteFunc(slices.Clone(spots), func(offset int64) bool { return !isZeros(file, offset, sampleHead) })
	if len(empty) > 0 && len(empty) < len(spots) {
		return halfDownloaded(slices.Min(empty))
	}
	return nil
}

// checkFilled finds a long run of zeros in Matroska, WebM or MPEG-TS, whose
// packets all have headers. Unless thorough, it looks only at the end.
func checkFilled(file *io.SectionReader, thorough bool) error {
	const run, packetSize, syncByte = 64 * units.KiB, 188, 0x47
	var head [packetSize + 1]byte
	if n, _ := file.ReadAt(head[:], 0); n < len(head) || string(head[:4]) != matroskaMagic && (head[0] != syncByte || head[packetSize] != syncByte) {
		return nil
	}
	for part := int64(spotChecks); part == spotChecks || thorough && part > 1; part-- {
		if offset := file.Size()*part/spotChecks - int64(run); offset > 0 && isZeros(file, offset, run) {
			return halfDownloaded(offset)
		}
	}
	return nil
}
