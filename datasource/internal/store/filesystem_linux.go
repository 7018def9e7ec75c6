package store

import (
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// openWithoutLinks opens a file below dir in one system call, where os.OpenInRoot
// takes about ten. It returns nil if the path has a link, or for any other failure.
func openWithoutLinks(dir, name string) *os.File {
	if !filepath.IsLocal(name) {
		return nil
	}
	path := dir + "/" + name
	fd, err := unix.Openat2(unix.AT_FDCWD, path, &unix.OpenHow{Flags: unix.O_RDONLY | unix.O_CLOEXEC, Resolve: unix.RESOLVE_NO_SYMLINKS})
	if err != nil {
		return nil
	}
	return os.NewFile(uintptr(fd), path)
}
