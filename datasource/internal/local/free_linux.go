package local

import (
	"golang.org/x/sys/unix"

	"example.com/vodplane/internal/units"
)

// blockSize is the unit of a file system's counts. On Linux, Bsize is only the best size for a write.
func blockSize(stat *unix.Statfs_t) units.Bytes { return units.Bytes(stat.Frsize) }
