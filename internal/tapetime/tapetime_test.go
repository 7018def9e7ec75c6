package tapetime

import (
	"math"
	"testing"
	"time"

	"example.com/vodplane/internal/units"
)

func TestWrapsRunBackAndForth(t *testing.T) {
	m := Model{Capacity: 400, Wraps: 4}
	for offset, want := range map[units.Bytes]Place{0: 0, 25: 0.25, 100: 1, 125: 0.75, 200: 0, 230: 0.3, 390: 0.1, 400: 0} {
		if got := PlaceOf(&m, offset); math.Abs(float64(got-want)) > 1e-12 {
			t.Errorf("byte %d lies at %v, want %v", offset, got, want)
		}
	}
}

func TestATapeParksAtTheNearestZone(t *testing.T) {
	for _, c := range []struct {
		zones      int
		head, want Place
		took       time.Duration
	}{{1, 0.75, 0, 6}, {2, 0.375, 0.5, 1}, {2, 0.125, 0, 1}, {4, 1, 0.75, 2}} {
		if got, took := Park(&Model{Zones: c.zones, Rewind: 8}, c.head); got != c.want || took != c.took {
			t.Errorf("%+v: parked at %v in %v", c, got, took)
		}
	}
}
