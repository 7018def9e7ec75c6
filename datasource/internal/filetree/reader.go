package filetree

import (
	"cmp"
	"errors"
	"io"
	"io/fs"

	"example.com/vodplane/internal/units"
)

// ErrUnreadable marks a failure of the library, such as an outage, as opposed to a fault in the media.
var ErrUnreadable = errors.New("it cannot be read")

type readError struct{ error }

func (e readError) Unwrap() []error { return []error{e.error, ErrUnreadable} }

// Unreadable marks an error of the file system as ErrUnreadable.
func Unreadable(err error) error {
	if err == nil {
		return nil
	}
	return readError{Cause(err)}
}

// Cause drops the operation and the path from an error of the file system.
func Cause(err error) error {
	if pathErr, ok := err.(*fs.PathError); ok { //nolint:errorlint // what wraps one has more to say
		return pathErr.Err
	}
	return err
}

const (
	// readAhead is the least that a read fetches: enough for the boxes at the start of a file, or for a fragment's.
	readAhead = int64(16 * units.KiB)
	// maxHeld bounds what is fetched in one piece. The index of a ten-hour film fits.
	maxHeld = int64(64 * units.MiB)
)

// Reader turns a parser's many small reads into few large ones, since each may be a request to a bucket.
type Reader struct {
	fs.File
	source       io.ReaderAt
	size         int64
	held, recent extent
	err          error
}

type extent struct {
	offset int64
	data   []byte
}

// from returns what the extent has at and after an offset.
func (e extent) from(offset int64) []byte {
	if offset < e.offset || offset >= e.offset+int64(len(e.data)) {
		return nil
	}
	return e.data[offset-e.offset:]
}

// Open opens a file of a library.
func Open(folder fs.FS, name string) (*Reader, error) {
	file, err := folder.Open(name)
	if err != nil {
		return nil, Unreadable(err)
	}
	info, err := file.Stat()
	source, ok := file.(io.ReaderAt)
	if err != nil || !ok {
		file.Close()
		return nil, Unreadable(cmp.Or(err, errors.New("it cannot be read by ranges")))
	}
	return &Reader{File: file, source: source, size: info.Size()}, nil
}

// Size is the length that the file had when it was opened.
func (r *Reader) Size() int64 { return r.size }

// Err is the first failure of the library. Parsers take one for damage, so it overrides what they say.
func (r *Reader) Err() error { return r.err }

// Direct reads the file with no reading ahead.
func (r *Reader) Direct() io.ReaderAt { return r.source }

// ReadAll fetches the whole file in one read.
func (r *Reader) ReadAll() ([]byte, error) {
	all := r.fetch(0, r.size)
	return all.data, r.err
}

// Held returns how many bytes from an offset on the last Hold has fetched.
func (r *Reader) Held(offset int64) int64 { return int64(len(r.held.from(offset))) }

// Extend is Hold for a range that may begin in the one that is held, which it does not fetch again.
func (r *Reader) Extend(offset, length int64) {
	r.recent = r.held
	r.Hold(offset, length)
}

// Content returns the whole file.
func (r *Reader) Content() *io.SectionReader { return io.NewSectionReader(r, 0, r.size) }

// Hold fetches a range in one read, and keeps it until the next hold.
func (r *Reader) Hold(offset, length int64) {
	if length <= maxHeld {
		r.held = r.fetch(offset, length)
	}
}

func (r *Reader) fetch(offset, length int64) extent {
	length = min(length, r.size-offset)
	known := r.recent.from(offset)
	if int64(len(known)) >= length || r.err != nil {
		return extent{offset, known}
	}
	data := make([]byte, length)
	have := copy(data, known)
	n, err := r.source.ReadAt(data[have:], offset+int64(have))
	if have+n < len(data) {
		if err == nil || errors.Is(err, io.EOF) {
			err = errors.New("it became shorter while it was read")
		}
		r.err = Unreadable(err)
	}
	return extent{offset, data[:have+n]}
}

// ReadAt implements io.ReaderAt, for one goroutine at a time.
func (r *Reader) ReadAt(p []byte, offset int64) (n int, err error) {
	for n < len(p) {
		at := offset + int64(n)
		known := r.held.from(at)
		if known == nil {
			known = r.recent.from(at)
		}
		if known == nil {
			if at >= r.size || r.err != nil {
				return n, cmp.Or(r.err, io.EOF)
			}
			r.recent = r.fetch(at, max(int64(len(p)-n), readAhead))
		}
		n += copy(p[n:], known)
	}
	return n, nil
}
