package store

import (
	"io"
	"io/fs"
	"os"

	"example.com/vodplane/datasource/internal/local"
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

// Free implements FileSystem.
func (OS) Free(dir string) (units.Bytes, error) { return local.Free(dir) }
