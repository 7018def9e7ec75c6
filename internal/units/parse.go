package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// ParseBytes reads a size such as "500GB" or "2 TiB". Only zero may lack a unit.
func ParseBytes(text string) (Bytes, error) {
	value, unit, err := splitQuantity(text, "500GB")
	if err != nil || value == 0 && unit == "" {
		return 0, err
	}
	prefix, isBytes := strings.CutSuffix(strings.ToLower(unit), "b")
	scale, known := prefixScale(prefix)
	if !isBytes || !known {
		return 0, unitError(text, unit, "500GB or 2TiB")
	}
	return whole[Bytes](text, value*scale)
}

// ParseBitRate reads a rate such as "1Gbps", "800 kbit/s" or, in bytes,
// "400MB/s". Only zero may lack a unit.
func ParseBitRate(text string) (BitRate, error) {
	value, unit, err := splitQuantity(text, "1Gbps")
	if err != nil || value == 0 && unit == "" {
		return 0, err
	}
	// Letter case is all that tells "MB/s" from "Mb/s".
	if prefix, ok := strings.CutSuffix(unit, "B/s"); ok {
		unit, value = prefix+"bps", value*8
	}
	for _, suffix := range []string{"bps", "bit/s", "b/s", "bit"} {
		prefix, isRate := strings.CutSuffix(strings.ToLower(unit), suffix)
		if scale, known := prefixScale(prefix); isRate && known {
			return whole[BitRate](text, value*scale)
		}
	}
	return 0, unitError(text, unit, "5Mbps or 1Gbps")
}

// ParseDuration reads a duration such as "90s", "1h 30m", "100min" or "14d".
// Only zero may lack a unit.
func ParseDuration(text string) (time.Duration, error) {
	rest := strings.TrimSpace(text)
	if rest == "0" {
		return 0, nil
	}
	var total float64
	for first := true; first || rest != ""; first = false {
		number, tail := cutWhile(rest, isNumeric)
		value, err := parseNumber(text, number, "90s")
		if err != nil {
			return 0, err
		}
		unit, tail := cutWhile(strings.TrimSpace(tail), unicode.IsLetter)
		scale, known := timeScale(strings.ToLower(unit))
		if !known {
			return 0, unitError(text, unit, "90s, 15m or 2h")
		}
		total += value * float64(scale)
		rest = strings.TrimSpace(tail)
	}
	return whole[time.Duration](text, total)
}

func parseCores(text string) (Millicores, error) {
	value, err := parseNumber(text, strings.TrimSpace(text), "0.5")
	if err != nil {
		return 0, err
	}
	return whole[Millicores](text, value*1000)
}

func splitQuantity(text, example string) (value float64, unit string, err error) {
	number, unit := cutWhile(strings.TrimSpace(text), isNumeric)
	value, err = parseNumber(text, number, example)
	return value, strings.TrimSpace(unit), err
}

// parseNumber takes a decimal point or comma, but not a comma that could as well group thousands.
func parseNumber(text, number, example string) (float64, error) {
	if integer, fraction, ok := strings.Cut(number, ","); ok && len(fraction) == 3 && integer != "0" {
		return 0, fmt.Errorf("%q is ambiguous: write %s%s or %s.%s", text, integer, fraction, integer, fraction)
	}
	value, err := strconv.ParseFloat(strings.Replace(number, ",", ".", 1), 64)
	if err != nil || strings.IndexFunc(number, func(r rune) bool { return !isNumeric(r) }) >= 0 {
		return 0, fmt.Errorf("%q must start with a number that is not negative, as in %s", text, example)
	}
	return value, nil
}

func isNumeric(r rune) bool { return r >= '0' && r <= '9' || r == '.' || r == ',' }

func cutWhile(text string, keep func(rune) bool) (head, tail string) {
	tail = strings.TrimLeftFunc(text, keep)
	return text[:len(text)-len(tail)], tail
}

func prefixScale(prefix string) (scale float64, known bool) {
	if prefix == "" {
		return 1, true
	}
	power := strings.IndexByte("kmgtp", prefix[0]) + 1
	switch prefix[1:] {
	case "":
		return math.Pow(1000, float64(power)), power > 0
	case "i":
		return math.Pow(1024, float64(power)), power > 0
	}
	return 0, false
}

func timeScale(unit string) (scale time.Duration, known bool) {
	switch unit {
	case "ns":
		return time.Nanosecond, true
	case "us", "µs":
		return time.Microsecond, true
	case "ms":
		return time.Millisecond, true
	case "s", "sec", "second", "seconds":
		return time.Second, true
	case "m", "min", "minute", "minutes":
		return time.Minute, true
	case "h", "hour", "hours":
		return time.Hour, true
	case "d", "day", "days":
		return 24 * time.Hour, true
	case "w", "week", "weeks":
		return 7 * 24 * time.Hour, true
	}
	return 0, false
}

func unitError(text, unit, examples string) error {
	if unit == "" {
		return fmt.Errorf("%q needs a unit, as in %s", text, examples)
	}
	return fmt.Errorf("%q has an unknown unit: write it as in %s", text, examples)
}

func whole[T ~int64](text string, value float64) (T, error) {
	rounded := math.Round(value)
	switch {
	case rounded >= math.MaxInt64:
		return 0, fmt.Errorf("%q is too large", text)
	case rounded == 0 && value != 0:
		return 0, fmt.Errorf("%q is too small", text)
	}
	return T(rounded), nil
}
