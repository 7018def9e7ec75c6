package units

import "testing"

func TestADurationFlagPrintsWhatItReads(t *testing.T) {
	for _, text := range []string{"0", "250ms", "1.5s", "30s", "10m", "1m30s", "2h", "1h5s", "1h30m", "14d"} {
		var d Duration
		if err := d.Set(text); err != nil || d.String() != text {
			t.Errorf("%q: got %v, %v", text, d, err)
		}
	}
}
