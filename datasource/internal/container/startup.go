package container

import (
	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/units"
)

// startup finds the lowest constant rate that plays a file from its start. A
// player reads the file in order, so each sample asks for all the bytes up to
// its own end by its own time. The rate is the most that any sample asks.
type startup struct {
	// origin is where the media begins. The index before it is read before the
	// buffering starts: that of a long film would otherwise multiply its rate.
	origin float64
	// inOrder is that rate, and byTrack the sum of the rates of the tracks, each fetched on its own.
	inOrder, byTrack units.BitRate
}

// trackLoad is what one track's samples so far ask for.
type trackLoad struct {
	bytes float64
	rate  units.BitRate
}

// add takes in a track's next bytes, which end at an offset in the file and are due at a time.
func (s *startup) add(track *trackLoad, size, end, due float64) {
	s.inOrder = max(s.inOrder, playrate.InTime(end-s.origin, due))
	track.bytes += size
	if rate := playrate.InTime(track.bytes, due); rate > track.rate {
		s.byTrack, track.rate = min(s.byTrack+rate-track.rate, playrate.Max), rate
	}
}

// maxLayoutCost is how many times its tracks' own rate a file may need when it is
// read in order. Fragments of 10 s need five times. Beyond it, the tracks lie
// one after another, and a player can only fetch each by ranges.
const maxLayoutCost = 8

// result returns the rate, and what the user should know of it.
func (s *startup) result() (units.BitRate, []string) {
	if s.inOrder/maxLayoutCost > s.byTrack {
		return s.byTrack, warning("its tracks are not interleaved, so players must jump about in the file and may stall: " +
			`rewrite it with "ffmpeg -i IN -map 0 -c copy OUT"`)
	}
	return s.inOrder, nil
}
