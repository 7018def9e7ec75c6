// Package units gives sizes, rates and processor shares their own types, and
// reads and writes them with units. In JSON they are plain numbers.
package units

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"
)

// Bytes is an amount of data.
type Bytes int64

// Common sizes.
const (
	KB  Bytes = 1e3
	MB  Bytes = 1e6
	GB  Bytes = 1e9
	TB  Bytes = 1e12
	KiB Bytes = 1 << 10
	MiB Bytes = 1 << 20
	GiB Bytes = 1 << 30
	TiB Bytes = 1 << 40
)

// String gives the size to three digits, such as "1.5 GB".
func (b Bytes) String() string { return formatSI(float64(b), "B") }

// Set implements the flag interface with ParseBytes.
func (b *Bytes) Set(text string) error { return set(b, ParseBytes, text) }

// Type names the value in a flag's help.
func (*Bytes) Type() string { return "size" }

// Per returns the rate at which b passes in d, rounded up.
func (b Bytes) Per(d time.Duration) BitRate {
	return BitRate(math.Ceil(float64(b) * 8 / d.Seconds()))
}

// BitRate is a rate in bits per second.
type BitRate int64

// Common rates.
const (
	Kbps BitRate = 1e3
	Mbps BitRate = 1e6
	Gbps BitRate = 1e9
)

// String gives the rate to three digits, such as "5 Mbps".
func (r BitRate) String() string { return formatSI(float64(r), "bps") }

// Set implements the flag interface with ParseBitRate.
func (r *BitRate) Set(text string) error { return set(r, ParseBitRate, text) }

// Type names the value in a flag's help.
func (*BitRate) Type() string { return "rate" }

// Over returns how much passes in d.
func (r BitRate) Over(d time.Duration) Bytes { return Bytes(float64(r) / 8 * d.Seconds()) }

// TimeFor returns how long b takes to pass. The rate must be positive.
func (r BitRate) TimeFor(b Bytes) time.Duration { return Seconds(float64(b) * 8 / float64(r)) }

// Millicores is a share of processor time, in thousandths of a core.
type Millicores int64

// String gives the share in cores, such as "0.25".
func (m Millicores) String() string { return strconv.FormatFloat(float64(m)/1000, 'f', -1, 64) }

// Set implements the flag interface. It reads a number of cores.
func (m *Millicores) Set(text string) error { return set(m, parseCores, text) }

// Type names the value in a flag's help.
func (*Millicores) Type() string { return "cores" }

// Seconds converts a number of seconds, and saturates where a Duration would overflow.
func Seconds(s float64) time.Duration {
	ns := math.Round(s * float64(time.Second))
	if ns >= math.MaxInt64 {
		return math.MaxInt64
	}
	return time.Duration(ns)
}

func formatSI(value float64, unit string) string {
	if value == 0 {
		return "0 " + unit
	}
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", value), 64)
	scaled, prefix := humanize.ComputeSI(rounded)
	return strconv.FormatFloat(scaled, 'g', 3, 64) + " " + prefix + unit
}

func set[T ~int64](target *T, parse func(string) (T, error), text string) error {
	value, err := parse(text)
	if err == nil {
		*target = value
	}
	return err
}
