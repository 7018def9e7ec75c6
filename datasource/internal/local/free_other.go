//go:build !linux

package local

import (
	"golang.org/x/sys/unix"

	"example.com/vodplane/internal/units"
)

func blockSize(stat *unix.Statfs_t) units.Bytes { return units.Bytes(stat.Bsize) }
