package playrate

import (
	"fmt"
	"math"
	"testing"
	"time"

	"example.com/vodplane/internal/units"
)

func TestWhateverAFileClaimsGivesAResultInRange(t *testing.T) {
	for _, claim := range []float64{math.NaN(), math.Inf(-1), -1, 0, 1e300, math.Inf(1)} {
		for _, rate := range []units.BitRate{Stated(claim), InTime(claim, 1), InTime(1, claim)} {
			if rate < 0 || rate > Max {
				t.Errorf("%v gives %d", claim, rate)
			}
		}
		if got := ParseSeconds(fmt.Sprint(claim)); got < 0 {
			t.Errorf("%v gives %v", claim, got)
		}
	}
	if Mean(1000, 8*time.Second) != 1000 || Mean(1000, 0) != 0 || InTime(1000, 6) != 1000 {
		t.Error("1000 bytes in 8 s, or in 6 s and the time of buffering, are not 1000 bits a second")
	}
}
