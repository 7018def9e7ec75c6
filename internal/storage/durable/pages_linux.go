package durable

import (
	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// ReleasePages takes the pages of a bbolt file out of the process's resident memory, where each would
// otherwise stay once it has been read. They remain in the page cache. The transaction must be read-only.
func ReleasePages(tx *bbolt.Tx) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED) // it is only advice
}
