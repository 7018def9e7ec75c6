package container

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/internal/units"
)

// slowestRead is the least rate at which ffprobe is expected to get through a file.
const slowestRead = 5 * units.MB // each second

// ffprobeRate returns the rate that plays a local file from its
// start. It reads the whole file. If that fails the rate is zero, with a warning.
func ffprobeRate(ctx context.Context, url string, size units.Bytes) (units.BitRate, []string) {
	ctx, cancel := context.WithTimeout(ctx, ffprobeTimeout+time.Duration(size/slowestRead)*time.Second)
	defer cancel()
	cmd := ffprobe(ctx, url, "packet=stream_index,pts_time,dts_time,size,pos", "compact=print_section=0")
	var s startup
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err == nil {
		if s, err = readPackets(out); err != nil {
			cancel()
		}
		err = cmp.Or(err, cmd.Wait())
	}
	if err != nil {
		return 0, warning("ffprobe cannot list its packets (%v), so only its mean bit rate is reserved: give --bitrate if it stalls", err)
	}
	return s.result()
}

// packet is one line of ffprobe's list. What it does not state is NaN.
type packet struct{ stream, seconds, size, offset float64 }

func parsePacket(line string) packet {
	p := packet{math.NaN(), math.NaN(), math.NaN(), math.NaN()}
	for field := range strings.SplitSeq(line, "|") {
		name, text, _ := strings.Cut(field, "=")
		value, err := strconv.ParseFloat(text, 64)
		switch {
		case err != nil:
		case name == "stream_index":
			p.stream = value
		case name == "dts_time", name == "pts_time" && math.IsNaN(p.seconds):
			p.seconds = value
		case name == "size":
			p.size = value
		case name == "pos":
			p.offset = value
		}
	}
	return p
}

// packetTrack follows one stream of packets.
type packetTrack struct {
	load trackLoad
	// due is the time of play that it has reached, zero the timestamp of the start of play, and end where its last packet ends.
	due, zero, end float64
}

// maxReordering is how many seconds a timestamp may step back before it is taken
// to have started again, as where two recordings were joined.
const maxReordering = 1

func readPackets(list io.Reader) (s startup, err error) {
	tracks := map[float64]*packetTrack{}
	lines := bufio.NewScanner(list)
	zero, latest := math.NaN(), 0.0
	for lines.Scan() {
		p := parsePacket(lines.Text())
		t := tracks[p.stream]
		if math.IsNaN(p.stream) || !(p.size > 0) || t == nil && !(p.offset >= 0) {
			continue // side data, or a cover picture from the header
		}
		if len(tracks) == 0 {
			s.origin = p.offset
		}
		if t == nil {
			if len(tracks) == maxTracks {
				return s, fmt.Errorf("more than %d tracks", maxTracks)
			}
			t = &packetTrack{zero: math.NaN()}
			tracks[p.stream] = t
		}
		if math.IsNaN(zero) {
			zero = p.seconds
		}
		if math.IsNaN(t.zero) {
			t.zero = zero
		}
		if p.seconds-t.zero < t.due-maxReordering {
			t.zero = p.seconds - latest
		}
		if due := p.seconds - t.zero; due > t.due {
			t.due, latest = due, due
		}
		if p.offset >= 0 {
			t.end = p.offset
		}
		if t.end += p.size; !math.IsNaN(p.seconds) {
			s.add(&t.load, p.size, t.end, t.due)
		}
	}
	if lines.Err() == nil && s.inOrder == 0 {
		return s, errors.New("none has a time and a place")
	}
	return s, lines.Err()
}
