// Package content moves a title's bytes while hashing them. The hash runs
// beside the reads and writes, so a transfer is as fast as the slowest of the three.
package content

import (
	"crypto/sha256"
	"errors"
	"hash"
	"io"

	"example.com/vodplane/internal/manifest"
	"example.com/vodplane/internal/units"
)

const (
	bufferSize = 512 << 10
	buffers    = 4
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

// Copy writes exactly size bytes of src to dst, and to the hash. A src that
// ends early gives io.ErrUnexpectedEOF. What was read is written even then.
func (c *Copier) Copy(dst io.Writer, src io.Reader, size units.Bytes, h hash.Hash) (err error) {
	full, hashed := make(chan []byte, buffers), make(chan struct{})
	go func() {
		defer close(hashed)
		for chunk := range full {
			h.Write(chunk)
			c.free <- chunk
		}
	}()
	defer func() { close(full); <-hashed }()
	for size > 0 && err == nil {
		chunk, want := <-c.free, int(min(size, bufferSize))
		if cap(chunk) < want {
			chunk = make([]byte, want)
		}
		var n int
		if n, err = io.ReadFull(src, chunk[:want]); errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		// The buffer may return to free before the write ends, but only this loop takes from there.
		full <- chunk[:n]
		if _, writeErr := dst.Write(chunk[:n]); writeErr != nil {
			return writeErr
		}
		size -= units.Bytes(n)
	}
	return err
}

// Digest is Copy for a whole file, and returns its SHA-256.
func (c *Copier) Digest(dst io.Writer, src io.Reader, size units.Bytes) (manifest.Digest, error) {
	h := sha256.New()
	err := c.Copy(dst, src, size, h)
	return manifest.Digest(h.Sum(nil)), err
}
