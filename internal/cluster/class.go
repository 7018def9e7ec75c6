package cluster

import (
	"fmt"
	"slices"
)

// Class is the stage of a replica's life. In text it is its name.
type Class uint8

// The replica classes.
const (
	Absent   Class = iota // not on the source
	Active                // takes viewers, and counts toward the minimum
	Retiring              // finishes its streams, and gets no new ones
	Spare                 // bytes intact, but their space counts as free
)

func classNames() []string { return []string{"absent", "active", "retiring", "spare"} }

func (c Class) String() string {
	if c > Spare {
		return fmt.Sprintf("class %d", uint8(c))
	}
	return classNames()[c]
}

// MarshalText implements encoding.TextMarshaler.
func (c Class) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *Class) UnmarshalText(text []byte) error {
	i := slices.Index(classNames(), string(text))
	if i < 0 {
		return fmt.Errorf("unknown replica class %q", text)
	}
	*c = Class(i)
	return nil
}
