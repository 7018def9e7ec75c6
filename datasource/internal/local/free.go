package local

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"example.com/vodplane/internal/units"
)

// Free returns how much more could be written in dir. A file system that is mounted read-only has no room.
func Free(dir string) (units.Bytes, error) {
	var stat unix.Statfs_t
	switch err := unix.Statfs(dir, &stat); {
	case err != nil:
		return 0, os.NewSyscallError("statfs", err)
	case errors.Is(unix.Access(dir, unix.W_OK), unix.EROFS):
		return 0, nil
	case stat.Blocks == 0: // as with some FUSE file systems
		return 0, errors.ErrUnsupported
	}
	return max(0, units.Bytes(stat.Bavail)) * blockSize(&stat), nil
}
