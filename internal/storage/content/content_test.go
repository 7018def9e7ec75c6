package content

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"testing"

	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
)

var errFull = errors.New("the disk is full")

// disk takes so many bytes and no more.
type disk struct {
	data []byte
	room int
}

func (d *disk) Write(p []byte) (int, error) {
	n := min(len(p), d.room-len(d.data))
	if d.data = append(d.data, p[:n]...); n < len(p) {
		return n, errFull
	}
	return n, nil
}

func TestTheHashCoversExactlyWhatWasWritten(t *testing.T) {
	copier := NewCopier()
	for _, size := range []int{largeFile + 5, 2*buffers*bufferSize + 5} {
		checkCopies(t, copier, size)
	}
}

func checkCopies(t *testing.T, copier *Copier, size int) {
	data := testenv.Content("film", size+1)
	for _, c := range []struct {
		given, room int
		want        error
	}{
		{3, size, io.ErrUnexpectedEOF},
		{2 * bufferSize, size, io.ErrUnexpectedEOF},
		{size, 0, errFull},
		{size, bufferSize + 7, errFull},
		{bufferSize + 9, bufferSize + 7, errFull},
		{size, size - 1, errFull},
		{size + 1, size + 1, nil},
	} {
		dst, src, h := &disk{room: c.room}, bytes.NewReader(data[:c.given]), sha256.New()
		err := copier.Copy(dst, src, units.Bytes(size), h)
		want := data[:min(c.given, c.room, size)]
		if !errors.Is(err, c.want) || !bytes.Equal(dst.data, want) || [32]byte(h.Sum(nil)) != sha256.Sum256(want) {
			t.Errorf("%+v: wrote %d bytes, and got %v", c, len(dst.data), err)
		}
		if read := c.given - src.Len(); read > min(size, c.room+(buffers+1)*bufferSize) {
			t.Errorf("%+v: read %d bytes", c, read)
		}
	}
}
