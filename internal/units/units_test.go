package units

import (
	"strings"
	"testing"
	"time"
)

func checkParse[T ~int64](t *testing.T, parse func(string) (T, error), good map[string]T, bad map[string]string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); err != nil || got != want {
			t.Errorf("%q = %d, %v; want %d", text, got, err, want)
		}
	}
	for text, cause := range bad {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: error %v, want one with %q", text, err, cause)
		}
	}
}

func TestSizesNeedAUnit(t *testing.T) {
	checkParse(t, ParseBytes,
		map[string]Bytes{"500GB": 500 * GB, " 2 TiB": 2 * TiB, "937,5gb": 937500 * MB, "0": 0, "12B": 12},
		map[string]string{"500": "needs a unit", "5XB": "unknown unit", "-1GB": "not negative", "": "number", "1,500GB": "ambiguous", "99999PB": "too large", "1Gbps": "unknown unit"})
}

func TestRatesTellBitsFromBytes(t *testing.T) {
	checkParse(t, ParseBitRate,
		map[string]BitRate{"1Gbps": Gbps, "800 kbit/s": 800 * Kbps, "400MB/s": 3200 * Mbps, "400Mb/s": 400 * Mbps, "2.5MBPS": 2500 * Kbps},
		map[string]string{"5": "needs a unit", "5MB": "unknown unit", "0.1bps": "too small"})
}

func TestDurationsNeedAUnit(t *testing.T) {
	checkParse(t, ParseDuration,
		map[string]time.Duration{"90s": 90 * time.Second, "1h 30m": 90 * time.Minute, "1h0m0s": time.Hour, "14d": 336 * time.Hour, "1,5 H": 90 * time.Minute, "0": 0},
		map[string]string{"90": "needs a unit", "1h30": "needs a unit", "-5s": "not negative", "": "number", "3y": "unknown unit"})
}

func TestCoresAreDecimal(t *testing.T) {
	checkParse(t, parseCores, map[string]Millicores{"2": 2000, "0.005": 5}, map[string]string{"NaN": "number", "-1": "not negative"})
}

func TestQuantitiesPrintToThreeDigits(t *testing.T) {
	for got, want := range map[string]string{
		Bytes(0).String(): "0 B", Bytes(999_999).String(): "1 MB", (1536 * MB).String(): "1.54 GB",
		(200 * Mbps).String(): "200 Mbps", Millicores(250).String(): "0.25",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"500GB", "1,5 TiB", "1Gbps", "400MB/s", "1h30m", "1e9B", ",", "9999999999999999999w"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		size, _ := ParseBytes(text)
		rate, _ := ParseBitRate(text)
		duration, _ := ParseDuration(text)
		if size < 0 || rate < 0 || duration < 0 {
			t.Fatalf("%q reads as a negative quantity", text)
		}
		if _, err := ParseDuration((duration / 2).String()); err != nil {
			t.Fatalf("a printed duration does not read back: %v", err)
		}
	})
}
