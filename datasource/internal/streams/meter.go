package streams

import (
	"time"

	"example.com/vodplane/internal/units"
)

// meterTime is the least time that a rate is the mean of. It covers a few segments.
const meterTime = 5 * time.Second

// meter turns a count of bytes into a rate. It is read at every heartbeat, and so needs no timer.
type meter struct{ older, newer reading }

type reading struct {
	at    time.Time
	bytes units.Bytes
}

func newMeter() meter {
	start := reading{at: time.Now().Add(-meterTime)}
	return meter{start, start}
}

func (m *meter) rate(total units.Bytes) units.BitRate {
	now := time.Now()
	if now.Sub(m.newer.at) >= meterTime {
		m.older, m.newer = m.newer, reading{now, total}
	}
	return (total - m.older.bytes).Per(now.Sub(m.older.at))
}
