package store

import (
	"os"

	"golang.org/x/sys/unix"

	"example.com/vodplane/internal/units"
)

// startWriteback has the disk start on a part of a file. It does not wait, so
// a failure to write is left for the next fsync to report.
func startWriteback(file *os.File, offset, length units.Bytes) {
	_ = unix.SyncFileRange(int(file.Fd()), int64(offset), int64(length), unix.SYNC_FILE_RANGE_WRITE)
}
