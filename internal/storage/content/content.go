// Package content moves a title's bytes while hashing them. Reading, writing
// and hashing run side by side, so a transfer is as fast as the slowest of the three.
package content

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

const (
	bufferSize = 1 << 20
	buffers    = 8
	// largeFile is the size from which buffers of its own repay the clearing of them.
	largeFile = 4 * buffers * bufferSize
)

// Copier copies one file after another. It is not safe for concurrent use.
type Copier struct{ free chan []byte }

// NewCopier returns a copier with buffers of its own.
func NewCopier() *Copier {
	c := &Copier{free: make(chan []byte, buffers)}
	for range buffers {
		c.free <- nil // made on first use, as small files need only one
	}
	return c
}

// Copy writes exactly size bytes of src to dst. A src that ends early gives
// io.ErrUnexpectedEOF. Even after an error, h has just what dst has taken.
func (c *Copier) Copy(dst io.Writer, src io.Reader, size units.Bytes, h hash.Hash) error {
	if size >= largeFile {
		if memory, unmap := mapHugePages(buffers * bufferSize); memory != nil {
			defer unmap()
			c = &Copier{free: make(chan []byte, buffers)}
			for buffer := range slices.Chunk(memory, bufferSize) {
				c.free <- buffer
			}
		}
	}
	return c.copy(dst, src, size, h)
}

func (c *Copier) copy(dst io.Writer, src io.Reader, size units.Bytes, h hash.Hash) error {
	read, written := make(chan []byte, buffers), make(chan []byte, buffers)
	var readErr, writeErr error
	var unwritable atomic.Bool
	var stages sync.WaitGroup
	stages.Go(func() {
		defer close(written)
		for chunk := range read {
			n := 0
			if writeErr == nil {
				n, writeErr = dst.Write(chunk)
				unwritable.Store(writeErr != nil)
			}
			written <- chunk[:n]
		}
	})
	stages.Go(func() {
		for chunk := range written {
			h.Write(chunk)
			c.free <- chunk
		}
	})
	for size > 0 && readErr == nil && !unwritable.Load() {
		chunk, want := <-c.free, int(min(size, bufferSize))
		if cap(chunk) < want {
			chunk = make([]byte, want)
		}
		var n int
		if n, readErr = io.ReadFull(src, chunk[:want]); errors.Is(readErr, io.EOF) {
			readErr = io.ErrUnexpectedEOF
		}
		read <- chunk[:n]
		size -= units.Bytes(n)
	}
	close(read)
	stages.Wait()
	return cmp.Or(writeErr, readErr)
}

// Digest is Copy for a whole file, and returns its SHA-256.
func (c *Copier) Digest(dst io.Writer, src io.Reader, size units.Bytes) (manifest.Digest, error) {
	h := sha256.New()
	err := c.Copy(dst, src, size, h)
	return manifest.Digest(h.Sum(nil)), err
}
