package objectarchive

import (
	"errors"
	"io"
)

// Checked returns a reader that gives out bytes only once unchanged has said, after they were
// read, that their object is still the same. It is for objects that can be overwritten in place.
// The first block is small, so that it comes soon, and the later ones grow up to maxBlock.
func Checked(r io.ReadCloser, length int64, maxBlock int, unchanged func() error) io.ReadCloser {
	return &checkedReader{ReadCloser: r, left: length, block: min(64<<10, maxBlock), maxBlock: maxBlock, unchanged: unchanged}
}

type checkedReader struct {
	io.ReadCloser
	left            int64
	block, maxBlock int
	unchanged       func() error
	buffer, ready   []byte
	err             error
}

func (r *checkedReader) Read(p []byte) (int, error) {
	if len(r.ready) == 0 && r.err == nil {
		r.ready, r.err = r.fill()
	}
	if len(r.ready) == 0 {
		return 0, r.err
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

func (r *checkedReader) fill() ([]byte, error) {
	size := int(min(int64(r.block), r.left))
	if size == 0 {
		return nil, io.EOF
	}
	if len(r.buffer) < size {
		r.buffer = make([]byte, size)
	}
	_, err := io.ReadFull(r.ReadCloser, r.buffer[:size])
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err == nil || errors.Is(err, io.ErrUnexpectedEOF) { // a file that was cut short has changed
		if changed := r.unchanged(); changed != nil {
			err = changed
		}
	}
	if err != nil {
		return nil, err
	}
	r.left, r.block = r.left-int64(size), min(4*r.block, r.maxBlock)
	return r.buffer[:size], nil
}
