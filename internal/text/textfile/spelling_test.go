package textfile

import (
	"errors"
	"testing"
	"time"
)

func TestNumbersThatTellTheirOwnMarkReadTheSameUnderAny(t *testing.T) {
	for text, want := range map[string]float64{
		"12": 12, " -1,5 ": -1.5, "−2": -2, "+.5": 0.5, "0,125": 0.125, "0.125": 0.125, "1234,567": 1234.567, "1,5E+3": 1500,
		"1,234.5": 1234.5, "1.234,5": 1234.5, "1,234,567": 1234567, "1.234.567": 1234567, "1 234,567": 1234.567,
		"1\u202f234": 1234, "1'234.50": 1234.5, "12,34,567": 1234567, "1.234e3": 1234,
	} {
		for mark := range Comma + 1 {
			if got, err := ParseNumber(text, mark); err != nil || got != want {
				t.Errorf("%q with mark %d: got %v, %v", text, mark, got, err)
			}
		}
	}
	for _, text := range []string{"", "-", "NaN", "Inf", "0x10", "1,2,3", "1.2.3", "12 34", "1e", "1e999", "5%", "--1", "1,234 567"} {
		if got, err := ParseNumber(text, Point); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestOneGroupOfThreeDependsOnTheMark(t *testing.T) {
	for text, byMark := range map[string][]float64{"1,234": {0, 0, 1234, 1.234}, "1.234": {0, 1.234, 1.234, 1234}} {
		for mark, want := range byMark {
			if got, err := ParseNumber(text, DecimalMark(mark)); got != want || errors.Is(err, ErrAmbiguous) != (want == 0) {
				t.Errorf("%q with mark %d: got %v, %v", text, mark, got, err)
			}
		}
	}
}

func TestCommonDateSpellings(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2024-02-13T00:00:00Z": {
			"2024-02-13", "2024/2/13", "2024.02.13", "20240213", "13.2.2024", "13.02.24", "13/02/2024", "2/13/24", "13-02-2024",
			"13-Feb-24", "13 FEB 2024", "February 13th, 2024", "Tuesday, Feb. 13, 2024", "2024年2月13日", "2/13/2024 12:00 AM",
		},
		"2024-02-13T18:30:00Z": {
			"2024-02-13T18:30:00Z", "2024-02-13T18:30", "2024-02-13 18:30:00.000", "2024-02-13 19:30:00+01", "2024-02-13T13:00:00-0530",
			"2024-02-13 18:30:00 UTC", "2024-02-13 18:30:00 +0000 UTC", "2/13/2024, 6:30:00\u202fPM", "Tue, 13 Feb 2024 18:30:00 GMT",
			"13/Feb/2024:19:30:00 +0100", "20240213T183000Z", "202402131830", "1707849000", "1707849000.0", "1707849000000",
		},
	} {
		for _, text := range spellings {
			if got, err := ParseTime(text, UnknownOrder); err != nil || got.Format(time.RFC3339Nano) != want {
				t.Errorf("%q: got %v, %v", text, got, err)
			}
		}
	}
	for _, text := range []string{"", "42", "2024-02-30", "13/13/2024", "24-02-13", "2024-02-13 25:00", "2024-02-13 18:30 EST", "Feb 2024", "soon"} {
		if got, err := ParseTime(text, DayFirst); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func TestDayAndMonthAreNeverGuessed(t *testing.T) {
	if _, err := ParseTime("01/02/2024", UnknownOrder); !errors.Is(err, ErrAmbiguous) {
		t.Errorf("got %v", err)
	}
	for order, want := range map[DateOrder]time.Month{DayFirst: time.February, MonthFirst: time.January} {
		if got, err := ParseTime("01/02/2024", order); err != nil || got.Month() != want {
			t.Errorf("order %d: got %v, %v", order, got, err)
		}
	}
}
