package textfile

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// ErrAmbiguous marks a number or a date that has two readings.
var ErrAmbiguous = errors.New("is ambiguous")

// DecimalMark is what is known of how a file writes fractions. It matters only
// for a number such as 1,234 or 1.234, which does not tell by itself.
type DecimalMark uint8

// The decimal marks.
const (
	UnknownMark      DecimalMark = iota // 1,234 and 1.234 are both ambiguous
	PointUnlessComma                    // 1.234 is a fraction, and 1,234 is ambiguous
	Point
	Comma
)

// ParseNumber reads a finite number with a decimal point or comma. Its
// thousands may be grouped by the other of the two, by spaces or by apostrophes.
func ParseNumber(text string, mark DecimalMark) (float64, error) {
	plain, err := plainNumber(text, mark)
	if err != nil {
		return 0, err
	}
	number, err := strconv.ParseFloat(plain, 64)
	if errors.Is(err, strconv.ErrRange) {
		return 0, rangeError(text, true)
	} else if err != nil {
		return 0, notANumber(text)
	}
	return number, nil
}

// ParseInteger is ParseNumber for a whole number, which may be written 12.0 or 1e6.
func ParseInteger(text string, mark DecimalMark) (int64, error) {
	plain, err := plainNumber(text, mark)
	if err != nil {
		return 0, err
	}
	if whole, err := strconv.ParseInt(plain, 10, 64); err == nil {
		return whole, nil
	}
	switch number, err := ParseNumber(text, mark); {
	case err != nil:
		return 0, err
	case number != math.Trunc(number):
		return 0, fmt.Errorf("%.60q is not a whole number", text)
	case math.Abs(number) >= math.MaxInt64:
		return 0, rangeError(text, true)
	default:
		return int64(number), nil
	}
}

// MarkOf returns the decimal mark that a number proves, or UnknownMark.
func MarkOf(text string) DecimalMark {
	text = strings.TrimSpace(text)
	if !strings.ContainsAny(text, ".,") {
		return UnknownMark
	}
	_, byPoint := ungroup(text, ".", ",")
	_, byComma := ungroup(text, ",", ".")
	switch {
	case byPoint == byComma:
		return UnknownMark
	case byPoint:
		return Point
	}
	return Comma
}

// plainNumber respells a number as strconv reads it.
func plainNumber(text string, mark DecimalMark) (string, error) {
	text = strings.TrimSpace(text)
	if isDigits(text) {
		return text, nil
	}
	withPoint, byPoint := ungroup(text, ".", ",")
	if byPoint && (mark == Point || mark == PointUnlessComma && !strings.Contains(text, ",")) {
		return withPoint, nil
	}
	withComma, byComma := ungroup(text, ",", ".")
	switch {
	case byComma && (mark == Comma || !byPoint || withComma == withPoint):
		return withComma, nil
	case byComma:
		integer, rest, _ := strings.Cut(strings.Replace(text, ",", ".", 1), ".")
		if strings.Contains(text, ".") {
			rest += "0" // four decimals cannot be a group
		}
		return "", fmt.Errorf("%q %w: write %s or %s.%s", text, ErrAmbiguous, integer+rest[:3], integer, rest)
	case byPoint:
		return withPoint, nil
	}
	return "", notANumber(text)
}

// ungroup reads text with the given marks, and reports whether it is a number that way.
func ungroup(text, decimal, group string) (plain string, ok bool) {
	mantissa, sign, exponent := text, "", ""
	if i := strings.IndexAny(text, "eE"); i >= 0 {
		mantissa, exponent = text[:i], text[i:]
	}
	for _, minus := range []string{"-", "−"} {
		if rest, found := strings.CutPrefix(mantissa, minus); found && sign == "" {
			mantissa, sign = rest, "-"
		}
	}
	if sign == "" {
		mantissa = strings.TrimPrefix(mantissa, "+")
	}
	integer, fraction, hasFraction := strings.Cut(mantissa, decimal)
	if integer != "" && !isDigits(integer) {
		if integer, ok = joinGroups(integer, group); !ok || exponent != "" {
			return "", false
		}
	}
	if fraction != "" && !isDigits(fraction) || integer == "" && fraction == "" {
		return "", false
	}
	if hasFraction {
		return sign + integer + "." + fraction + exponent, true
	}
	return sign + integer + exponent, true
}

// joinGroups joins digits in groups of three, or of two before the last as in India.
func joinGroups(integer, mark string) (digits string, ok bool) {
	for _, separator := range []string{mark, " ", "\u00a0", "\u202f", "\u2009", "'", "’", "_"} {
		groups := strings.Split(integer, separator)
		last := len(groups) - 1
		if last == 0 {
			continue
		}
		ok = isDigits(groups[0]) && len(groups[0]) <= 3 && groups[0][0] != '0' && len(groups[last]) == 3
		for _, g := range groups[1:last] {
			ok = ok && len(g) == len(groups[1]) && (len(g) == 3 || len(g) == 2 && separator == "," && len(groups[0]) < 3)
		}
		digits = strings.Join(groups, "")
		return digits, ok && isDigits(digits)
	}
	return "", false
}

func isDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return text != ""
}

func notANumber(text string) error { return fmt.Errorf("%.60q is not a number", text) }
