package textfile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// DateOrder is what is known of how a file writes dates that end in the year.
type DateOrder uint8

// The orders of day and month.
const (
	UnknownOrder DateOrder = iota // 01/02/2024 is ambiguous
	DayFirst
	MonthFirst
)

// Both patterns apply to text in lower case.
var (
	clockPattern = regexp.MustCompile(`^(.*?)(?:t|,? +(?:at )?|_)(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d{1,9})\d*)?)?)? ?(?:([ap])\.?m\.?)? ?(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?(?: utc)?$`)
	datePart     = regexp.MustCompile(`\d+(?:st|nd|rd|th)?|[^\d ,./\-年月日]+`)
)

// ParseTime reads a date with an optional time of day and offset, and returns
// it in UTC, which is also the zone of a time without an offset. The date may
// be 2024-02-01, 2024/2/1, 20240201, 1 Feb 2024, February 1st, 2024, 1.2.2024
// (day first) or 1/2/2024 (in the given order, unless only one is possible).
// A number of 9 or 10 digits is Unix time, and one of 12 or 13 is in milliseconds.
func ParseTime(text string, order DateOrder) (time.Time, error) {
	text = strings.TrimSpace(text)
	if t, ok := parseStandardTime(text); ok {
		return t.UTC(), nil
	}
	dayFirst, monthFirst := dateCandidates(text)
	switch {
	case dayFirst.IsZero() && monthFirst.IsZero():
		return time.Time{}, fmt.Errorf("%.60q is not a date: write it as in 2024-02-01 or 2024-02-01 18:30", text)
	case dayFirst.IsZero(), !monthFirst.IsZero() && order == MonthFirst:
		return monthFirst.UTC(), nil
	case monthFirst.IsZero(), order == DayFirst, dayFirst.Equal(monthFirst):
		return dayFirst.UTC(), nil
	}
	return time.Time{}, fmt.Errorf("%q %w: write the date as %s or %s",
		text, ErrAmbiguous, dayFirst.Format(time.DateOnly), monthFirst.Format(time.DateOnly))
}

// OrderOf returns the order that a date proves, or UnknownOrder.
func OrderOf(text string) DateOrder {
	switch dayFirst, monthFirst := dateCandidates(text); {
	case dayFirst.IsZero() == monthFirst.IsZero():
		return UnknownOrder
	case dayFirst.IsZero():
		return MonthFirst
	}
	return DayFirst
}

// parseStandardTime reads what programs write, without the cost of a pattern.
func parseStandardTime(text string) (time.Time, bool) {
	if whole, fraction, _ := strings.Cut(text, "."); isDigits(whole) && (fraction == "" || isDigits(fraction)) {
		switch n, _ := strconv.ParseInt(whole, 10, 64); len(whole) {
		case 9, 10:
			return time.Unix(n, int64(nanoseconds(fraction))), true
		case 12, 13:
			if t, err := time.Parse("200601021504", text); err == nil && t.Year() >= 1970 && t.Year() < 2100 {
				return t, true
			}
			return time.UnixMilli(n), true
		}
	}
	for _, layout := range []string{
		time.DateOnly, time.RFC3339, time.DateTime, "20060102", "20060102T150405Z0700", "20060102T150405",
		"20060102150405", "02/Jan/2006:15:04:05 -0700", time.ANSIC, "Mon Jan _2 15:04:05 UTC 2006",
	} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// dateCandidates returns what text means if the day comes before the month, and if
// it comes after. An impossible reading is zero.
func dateCandidates(text string) (dayFirst, monthFirst time.Time) {
	date := strings.Join(strings.Fields(strings.ToLower(text)), " ")
	parts := dateParts(date)
	var clock time.Duration
	zone := time.UTC
	if len(parts) != 3 {
		m := clockPattern.FindStringSubmatch(date)
		if m == nil {
			return
		}
		var ok bool
		date, parts = m[1], dateParts(m[1])
		if clock, zone, ok = readClock(m[2:]); !ok || len(parts) != 3 {
			return
		}
	}
	on := func(year, month, day string) time.Time {
		y, m, d := readYear(year), readMonth(month), atoi(day)
		t := time.Date(y, m, d, 0, 0, 0, 0, zone)
		if y == 0 || t.Month() != m || t.Day() != d {
			return time.Time{}
		}
		return t.Add(clock)
	}
	switch a, b, c := parts[0], parts[1], parts[2]; {
	case !isDigits(a):
		dayFirst = on(c, a, b)
	case len(a) == 4:
		dayFirst = on(a, b, c)
	case !isDigits(b), strings.Contains(date, "."):
		dayFirst = on(c, b, a)
	case len(c) == 2 && strings.Contains(date, "-"): // 24-02-01 may as well start with the year
	default:
		return on(c, b, a), on(c, a, b)
	}
	return dayFirst, dayFirst
}

// dateParts returns a date's numbers and its month's name.
func dateParts(date string) (parts []string) {
	for _, part := range datePart.FindAllString(date, 5) {
		if part[0] >= '0' && part[0] <= '9' {
			part = strings.TrimRight(part, "stndrh")
		}
		isWeekday := false
		for day := time.Sunday; day <= time.Saturday; day++ {
			isWeekday = isWeekday || abbreviates(part, day.String())
		}
		if !isWeekday {
			parts = append(parts, part)
		}
	}
	return parts
}

// readClock takes the groups of clockPattern that follow the date.
func readClock(m []string) (clock time.Duration, zone *time.Location, ok bool) {
	hour, minute, second, half := atoi(m[0]), atoi(m[1]), atoi(m[2]), m[4]
	offset := atoi(m[7])*3600 + atoi(m[8])*60
	ok = hour < 24 && minute < 60 && second < 60 && offset <= 14*3600 && (half == "" || hour >= 1 && hour <= 12)
	if half != "" {
		hour %= 12
	}
	if half == "p" {
		hour += 12
	}
	if m[6] == "-" {
		offset = -offset
	}
	clock = time.Duration(hour*3600+minute*60+second)*time.Second + time.Duration(nanoseconds(m[3]))
	return clock, time.FixedZone("", offset), ok
}

func readYear(text string) int {
	switch year := atoi(text); {
	case !isDigits(text):
	case len(text) == 4:
		return year
	case len(text) == 2:
		return 1969 + (year+31)%100
	}
	return 0
}

func readMonth(text string) time.Month {
	for month := time.January; month <= time.December; month++ {
		if abbreviates(text, month.String()) {
			return month
		}
	}
	return time.Month(atoi(text))
}

func abbreviates(short, name string) bool {
	return len(short) >= 3 && len(short) <= len(name) && strings.EqualFold(short, name[:len(short)])
}

func nanoseconds(fraction string) int { return atoi((fraction + "000000000")[:9]) }

// atoi gives zero for what is not a number.
func atoi(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}
