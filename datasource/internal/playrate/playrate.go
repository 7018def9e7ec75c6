// Package playrate has the arithmetic of bit rates and times of play that containers
// and playlists share. Its results stay in range whatever a file claims.
package playrate

import (
	"math"
	"strconv"
	"strings"
	"time"

	"example.com/vodplane/internal/units"
)

// Max is beyond any source, and leaves room for sums.
const Max = 1e6 * units.Gbps

// bufferSeconds is how long a player is taken to fetch before it starts to play.
const bufferSeconds = 2

// Mean is the mean bit rate, or zero if the duration is unknown.
func Mean(size units.Bytes, duration time.Duration) units.BitRate {
	if duration < time.Millisecond {
		return 0
	}
	return min(size.Per(duration), Max)
}

// Stated is a rate that a file claims, or zero if that is not positive.
func Stated(bitsPerSecond float64) units.BitRate {
	if bitsPerSecond > 0 {
		return units.BitRate(min(bitsPerSecond, float64(Max)))
	}
	return 0
}

// InTime returns the constant rate that fetches some bytes by a time of play, in seconds.
func InTime(bytes, due float64) units.BitRate {
	return Stated(math.Ceil(8 * bytes / (max(due, 0) + bufferSeconds)))
}

// ParseSeconds gives zero for what is not a positive number.
func ParseSeconds(text string) time.Duration {
	if seconds, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil && seconds > 0 {
		return units.Seconds(seconds)
	}
	return 0
}

// Ticks is the time of a count on a clock with the given timescale.
func Ticks(count float64, perSecond uint64) time.Duration {
	if perSecond == 0 {
		return 0
	}
	return units.Seconds(count / float64(perSecond))
}
