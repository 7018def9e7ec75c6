package store

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"example.com/vodplane/internal/units"
)

// FileSystem is the calls by which a store reads its replicas and measures its
// disk. Tests wrap OS to make one of them fail.
type FileSystem interface {
	// Open opens a file for reading. No name or link leads outside dir.
	Open(dir, name string) (File, error)
	// Free returns how much more could be written in dir.
	Free(dir string) (units.Bytes, error)
}

// File is a file of a replica. An *os.File is sent by sendfile.
type File interface {
	io.ReadSeekCloser
	Stat() (fs.FileInfo, error)
}

// OS is the real FileSystem.
type OS struct{}

// Open implements FileSystem.
func (OS) Open(dir, name string) (File, error) {
	if file := openWithoutLinks(dir, name); file != nil {
		return file, nil
	}
	file, err := os.OpenInRoot(dir, name)
	if err != nil {
		return nil, err
	}
	return file, nil
}

// Free implements FileSystem. One that is mounted read-only has no room.
func (OS) Free(dir string) (units.Bytes, error) {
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
