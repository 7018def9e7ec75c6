// Package local is about an agent's own storage: it measures the free space, and marks
// the failures that are no fault of the origin of a copy, nor of one tape drive or cartridge.
package local

import "errors"

type marked struct{ error }

func (e marked) Unwrap() error { return e.error }

// Error marks an error, and leaves nil as it is.
func Error(err error) error {
	if err == nil {
		return nil
	}
	return marked{err}
}

// Is reports whether an error has the mark.
func Is(err error) bool {
	_, ok := errors.AsType[marked](err)
	return ok
}
