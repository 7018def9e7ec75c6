// Package tapetime models a tape's geometry and the time that a library takes.
//
// Model is public as tapelib.Model, so what is done with one is a function here, not a method.
package tapetime

import (
	"errors"
	"math"
	"time"

	"example.com/vodplane/internal/units"
)

// MaxZones limits Model.Zones.
const MaxZones = 1000

// Model describes a library's cartridges, drives and robot.
type Model struct {
	// Capacity is how much fits on the whole length of all wraps.
	Capacity units.Bytes
	// Wraps is the number of tracks that run back and forth. With 1 the tape is a line.
	Wraps int
	// Zones is the number of evenly spaced places, the first at the start, where
	// the tape can be unloaded and loaded. With 1 it always rewinds to the start.
	Zones int
	// Robot is one move between a slot and a drive.
	Robot time.Duration
	// Load and Unload are the drive's times to thread and to eject a tape.
	Load, Unload time.Duration
	// Seek and Rewind are the times to wind the whole length of the tape.
	Seek, Rewind time.Duration
	// Rate is the speed of reading and writing.
	Rate units.BitRate
}

// LTO9 returns the model of a full-height LTO-9 drive in a large library. The
// published averages for locating and rewinding, 45 s and 55 s, cover half the tape.
func LTO9() Model {
	return Model{
		Capacity: 18 * units.TB, Wraps: 280, Zones: 1,
		Robot: 12 * time.Second, Load: 17 * time.Second, Unload: 30 * time.Second,
		Seek: 90 * time.Second, Rewind: 110 * time.Second,
		Rate: 3200 * units.Mbps,
	}
}

// Check checks that a model describes a possible library.
func Check(m Model) error {
	switch {
	case m.Capacity <= 0:
		return errors.New("the tape's capacity must be positive")
	case m.Wraps < 1:
		return errors.New("a tape needs at least 1 wrap")
	case m.Zones < 1 || m.Zones > MaxZones:
		return errors.New("a tape needs between 1 and 1000 zones")
	case m.Rate <= 0:
		return errors.New("the tape's transfer rate must be positive")
	case min(m.Robot, m.Load, m.Unload, m.Seek, m.Rewind) < 0:
		return errors.New("the tape's times must not be negative")
	}
	return nil
}

// Faster returns the model with every time divided by speedup.
func Faster(m Model, speedup float64) Model {
	for _, d := range []*time.Duration{&m.Robot, &m.Load, &m.Unload, &m.Seek, &m.Rewind} {
		*d = time.Duration(float64(*d) / speedup)
	}
	m.Rate = units.BitRate(float64(m.Rate) * speedup)
	return m
}

// Place is a distance along the tape: 0 at its start and 1 at its far end.
type Place float64

// PlaceOf returns where the byte at offset lies.
func PlaceOf(m *Model, offset units.Bytes) Place {
	wraps := float64(offset) / float64(m.Capacity) * float64(m.Wraps)
	if m.Wraps == 1 {
		return Place(wraps)
	}
	return Place(math.Abs(wraps - 2*math.Floor(wraps/2+0.5)))
}

// NearestZone returns the number of the zone to which the tape winds before it is unloaded.
func NearestZone(m *Model, head Place) int {
	return min(int(float64(head)*float64(m.Zones)+0.5), m.Zones-1)
}

// ZonePlace returns where a zone lies.
func ZonePlace(m *Model, zone int) Place { return Place(zone) / Place(m.Zones) }

// Seek returns the time to wind from one place to another.
func Seek(m *Model, from, to Place) time.Duration {
	return time.Duration(math.Abs(float64(to-from)) * float64(m.Seek))
}

// Park returns where the tape is left when it is unloaded, and the time to wind there.
func Park(m *Model, head Place) (Place, time.Duration) {
	zone := ZonePlace(m, NearestZone(m, head))
	return zone, time.Duration(math.Abs(float64(head-zone)) * float64(m.Rewind))
}

// Exchange returns the time to replace a parked cartridge with another.
func Exchange(m *Model) time.Duration { return m.Unload + 2*m.Robot + m.Load }
