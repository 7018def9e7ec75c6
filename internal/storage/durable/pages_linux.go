package durable

import (
	"path/filepath"

	"github.com/prometheus/procfs"
	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// ReleasePages takes the pages of a bbolt file out of the process's resident memory, where each would
// otherwise stay once it has been read. They remain in the page cache. The transaction must be read-only.
func ReleasePages(tx *bbolt.Tx) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED) // it is only advice
}

// ReleasePagesOf is ReleasePages for a file that a library has opened, and gives no transaction of.
// Nothing may write to the file or close it meanwhile, since that can move its pages.
func ReleasePagesOf(path string) {
	self, err := procfs.Self()
	if err != nil {
		return
	}
	path, _ = filepath.Abs(path) // after any failure no mapping is found
	path, _ = filepath.EvalSymlinks(path)
	mappings, _ := self.ProcMaps()
	for _, m := range mappings {
		if m.Pathname == path && m.Perms.Shared && !m.Perms.Write {
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.StartAddr, m.EndAddr-m.StartAddr, unix.MADV_DONTNEED)
		}
	}
}
