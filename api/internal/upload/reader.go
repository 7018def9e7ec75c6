package upload

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"

	"example.com/vodplane/internal/units"
)

// reader joins the files into the title's content. It may be closed during a
// read, because net/http can go on with a request's body after its answer.
type reader struct {
	*Files
	ctx      context.Context
	advanced func()

	mu      sync.Mutex
	next    int     // in list
	file    fs.File // list[next-1], while it has bytes left
	left    units.Bytes
	read    units.Bytes
	failure error // of the user's files
	closed  bool
}

func (r *reader) Read(p []byte) (n int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.closed:
		return 0, fs.ErrClosed
	case r.ctx.Err() != nil:
		return 0, context.Cause(r.ctx)
	case r.read == r.size:
		return 0, io.EOF
	case r.failure == nil:
		if n, r.failure = r.readFile(p); r.failure == nil && r.read+units.Bytes(n) == r.size {
			r.failure = r.checkEmptyFiles()
		}
	}
	if r.failure != nil {
		return 0, r.failure
	}
	r.advanced()
	if r.read += units.Bytes(n); r.progress != nil {
		r.progress(r.read)
	}
	return n, nil
}

// readFile holds back the last bytes of a file whose size is not the listed one.
func (r *reader) readFile(p []byte) (n int, err error) {
	for ; r.left == 0; r.next++ {
		r.left = r.list[r.next].Size
	}
	name := r.list[r.next-1].Name
	if r.file == nil {
		if r.file, err = r.fsys.Open(name); err != nil {
			r.file = nil
			return 0, err
		}
	}
	n, err = io.ReadFull(r.file, p[:min(units.Bytes(len(p)), r.left)])
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return 0, errResized(name)
	}
	if r.left -= units.Bytes(n); err != nil || r.left > 0 {
		return n, err
	}
	if more, _ := r.file.Read(make([]byte, 1)); more > 0 {
		return 0, errResized(name)
	}
	r.closeFile()
	return n, nil
}

// checkEmptyFiles looks again at the files that were listed as empty, which readFile never opens.
func (r *reader) checkEmptyFiles() error {
	for _, file := range r.list {
		if file.Size > 0 {
			continue
		}
		if info, err := fs.Stat(r.fsys, file.Name); err != nil {
			return err
		} else if info.Size() > 0 {
			return errResized(file.Name)
		}
	}
	return nil
}

func errResized(name string) error {
	return &fs.PathError{Op: "read", Path: name, Err: errors.New("its size changed meanwhile")}
}

func (r *reader) closeFile() {
	if r.file != nil {
		_ = r.file.Close() // it was only read
		r.file = nil
	}
}

// close ends the reading, and returns what was wrong with the files, if anything was.
func (r *reader) close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closeFile()
	r.closed = true
	return r.failure
}
