package replicator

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

// event is something that changes a replica's class.
type event string

const (
	copied    event = "copied"
	retired   event = "retired"
	unwatched event = "left by its last viewer"
	reclaimed event = "reclaimed"
	spoiled   event = "found corrupt or unreadable"
	erased    event = "erased"
)

// after is the table of legal changes of class. A replica that is lost, or
// whose title is removed, leaves from any class.
func (c Class) after(e event) (Class, error) {
	for _, t := range [...]struct {
		from Class
		on   event
		to   Class
	}{
		{Absent, copied, Active},
		{Active, copied, Active}, // onto one more cartridge
		{Active, retired, Retiring},
		{Active, spoiled, Spare},
		{Retiring, unwatched, Spare},
		{Retiring, reclaimed, Active},
		{Retiring, spoiled, Spare},
		{Spare, reclaimed, Active},
		{Spare, spoiled, Spare},
		{Spare, erased, Absent},
	} {
		if t.from == c && t.on == e {
			return t.to, nil
		}
	}
	return c, fmt.Errorf("a replica that is %s cannot be %s", c, e)
}
