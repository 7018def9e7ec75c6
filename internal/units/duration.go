package units

import (
	"strconv"
	"strings"
	"time"
)

// Duration is a time.Duration as a flag's value. Convert a pointer to use it:
// (*units.Duration)(&d).
type Duration time.Duration

// String gives the duration as ParseDuration reads it, such as "1h30m" or "14d".
func (d Duration) String() string {
	const day = Duration(24 * time.Hour)
	if d == 0 {
		return "0"
	}
	if d%day == 0 {
		return strconv.FormatInt(int64(d/day), 10) + "d"
	}
	text := strings.Replace(time.Duration(d).String(), "m0s", "m", 1)
	return strings.Replace(text, "h0m", "h", 1)
}

// Set implements the flag interface with ParseDuration.
func (d *Duration) Set(text string) error { return set((*time.Duration)(d), ParseDuration, text) }

// Type names the value in a flag's help.
func (*Duration) Type() string { return "duration" }
