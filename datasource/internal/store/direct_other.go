//go:build !linux

package store

import (
	"errors"
	"os"

	"example.com/vodplane/internal/units"
)

func setDirect(*os.File, bool) error { return errors.ErrUnsupported }

func allocate(*os.File, units.Bytes) (ok bool) { return false }
