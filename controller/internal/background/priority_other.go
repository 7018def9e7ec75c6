//go:build !linux

package background

// lowerPriority does nothing where a priority belongs to the whole process.
func lowerPriority() {}
