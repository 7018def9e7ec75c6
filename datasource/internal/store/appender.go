package store

import (
	"errors"
	"os"
	"syscall"

	"example.com/vodplane/datasource/internal/download"
	"example.com/vodplane/datasource/internal/local"
	"example.com/vodplane/internal/units"
)

const (
	// largeFile is the size from which a file is written directly. A package's
	// segments are mostly smaller, and are better flushed many at a time.
	largeFile = 8 * units.MiB
	// block is what the place and length of a direct write must be a multiple of.
	block = download.Block
)

// appender writes the rest of a staged file. A large one goes past the page
// cache where the file system allows: it then pushes out nothing that viewers
// are reading, and leaves little for Commit to flush. Its errors are marked as local.
type appender struct {
	file *os.File
	// end is the file's length, and size the length that it will have.
	end, size         units.Bytes
	mayDirect, direct bool
	// allocated says that the file has the blocks for its whole size.
	allocated bool
}

// openAppender keeps a file's first bytes, up to end.
func openAppender(path string, end, size units.Bytes) (*appender, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o640)
	if err != nil {
		return nil, local.Error(err)
	}
	if err := f.Truncate(int64(end)); err != nil {
		return nil, local.Error(errors.Join(err, f.Close()))
	}
	a := &appender{file: f, end: end, size: size, mayDirect: size >= largeFile}
	if a.mayDirect {
		a.allocated = allocate(f, size) // or the direct writes of several copies would take blocks in turn
	}
	return a, nil
}

// occupied returns how much the file takes from the file system.
func (a *appender) occupied() units.Bytes {
	if a.allocated {
		return a.size
	}
	return a.end
}

func (a *appender) Write(p []byte) (int, error) {
	if direct := a.mayDirect && a.end%block == 0 && units.Bytes(len(p))%block == 0; direct != a.direct {
		switch err := setDirect(a.file, direct); {
		case err == nil:
			a.direct = direct
		case direct:
			a.mayDirect = false
		default:
			return 0, local.Error(err)
		}
	}
	n, err := a.file.Write(p)
	if a.end += units.Bytes(n); a.direct && errors.Is(err, syscall.EINVAL) { // the device is stricter about alignment
		a.mayDirect = false
		rest, err := a.Write(p[n:])
		return n + rest, err
	}
	return n, local.Error(err)
}

// Close gives back the blocks that an unfinished file has not used.
func (a *appender) Close() (err error) {
	if a.allocated = false; a.end < a.size {
		err = a.file.Truncate(int64(a.end))
	}
	return local.Error(errors.Join(err, a.file.Close()))
}
