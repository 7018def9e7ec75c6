//go:build !linux

package background

import "time"

// lowerPriority does nothing where a priority belongs to the whole process.
func lowerPriority() {}

// threadTime is the time on the clock, since the thread gives way to no other.
func threadTime() time.Duration { return time.Duration(time.Now().UnixNano()) }
