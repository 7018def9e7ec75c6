package store

import (
	"os"

	"golang.org/x/sys/unix"

	"example.com/vodplane/internal/units"
)

// setDirect has the writes to a file that is open for appending skip the page cache, or use it again.
func setDirect(file *os.File, direct bool) error {
	flags := unix.O_APPEND
	if direct {
		flags |= unix.O_DIRECT
	}
	_, err := unix.FcntlInt(file.Fd(), unix.F_SETFL, flags)
	return os.NewSyscallError("fcntl", err)
}

// allocate sets blocks aside for a file, and leaves its length as it is. A lack
// of space is left for a write to report.
func allocate(file *os.File, size units.Bytes) (ok bool) {
	return unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_KEEP_SIZE, 0, int64(size)) == nil
}
