package cartridge

import (
	"context"
	"errors"
	"fmt"
	"io"

	"example.com/vodplane/tapelib/internal/device"
	"example.com/vodplane/tapelib/internal/format"
)

// blockWriter cuts a stream into blocks. It holds the last one back until
// finish, so an archive that fails is always short of a block.
type blockWriter struct {
	ctx   context.Context
	tape  device.Tape
	block *[device.BlockSize]byte
	used  int
}

func (w *blockWriter) Write(p []byte) (n int, err error) {
	for n < len(p) {
		if w.used == len(w.block) {
			if err := w.tape.WriteBlock(w.ctx, w.block); err != nil {
				return n, err
			}
			w.used = 0
		}
		copied := copy(w.block[w.used:], p[n:])
		w.used += copied
		n += copied
	}
	return n, nil
}

func (w *blockWriter) finish() error {
	clear(w.block[w.used:])
	if err := w.tape.WriteBlock(w.ctx, w.block); err != nil {
		return err
	}
	return w.tape.WriteFilemark(w.ctx)
}

// blockReader joins the blocks up to a filemark or the end of the data.
type blockReader struct {
	ctx       context.Context
	cartridge *Cartridge
	operation int
	unread    []byte
	err       error
}

func (r *blockReader) Read(p []byte) (int, error) {
	c := r.cartridge
	if r.operation != c.operation {
		return 0, errors.New("the cartridge has been used for something else since this read began")
	}
	if len(r.unread) == 0 && r.err == nil {
		switch r.err = c.tape.ReadBlock(r.ctx, &c.block); {
		case r.err == nil:
			r.unread = c.block[:]
		case errors.Is(r.err, device.ErrFilemark), errors.Is(r.err, device.ErrEndOfData):
			r.err = io.EOF
		case errors.Is(r.err, device.ErrOddBlock):
			r.err = fmt.Errorf("%w: %w", format.ErrCorrupt, r.err)
		}
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, r.err
}

// span returns the blocks and the filemark that length bytes take.
func span(length int64) device.Position {
	return device.Position((length+device.BlockSize-1)/device.BlockSize + 1)
}
