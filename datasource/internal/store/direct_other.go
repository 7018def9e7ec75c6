//go:build !linux

package store

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"example.com/vodplane/internal/units"
)

func setDirect(*os.File, bool) error { return errors.ErrUnsupported }

func allocate(*os.File, units.Bytes) (ok bool) { return false }

func blockSize(stat *unix.Statfs_t) units.Bytes { return units.Bytes(stat.Bsize) }
