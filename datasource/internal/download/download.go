// Package download receives a title's content, verifies each file against its
// digest, and resumes where it was interrupted. Every kind of source that takes copies uses it.
package download

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"slices"

	"example.com/vodplane/internal/storage/content"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

// Block is the alignment that direct I/O needs. The first write to a resumed file ends at a multiple of it.
const Block = 4 * units.KiB

// ErrMismatch marks a file whose bytes do not match its digest.
var ErrMismatch = errors.New("the content does not match its digest")

// Destination is where a download puts its bytes. Its errors reach the caller of Receive unchanged.
type Destination interface {
	// Append returns a writer for the rest of a file, which begins at start in the title's content.
	// The file's first kept bytes stay, and whatever follows them is replaced.
	Append(file manifest.File, start, kept units.Bytes) (io.WriteCloser, error)
}

// Download is one title's content on its way to a Destination. It is not safe for concurrent use.
type Download struct {
	to    Destination
	files manifest.Manifest
	// next is the file being written, which begins at start. hash covers its first written bytes.
	next           int
	start, written units.Bytes
	hash           hash.Hash
	// held marks the files after next that the destination has from elsewhere.
	held map[int]bool
}

// New returns a download that has received nothing. Expect must follow.
func New(to Destination) *Download { return &Download{to: to, hash: sha256.New()} }

// Expect names the files to come, which must be valid. Where a file has a digest, it is checked.
func (d *Download) Expect(files manifest.Manifest) {
	d.files, d.next, d.start, d.held = slices.Clone(files), 0, 0, map[int]bool{}
	d.restartFile()
}

// Resume follows Expect, and keeps what an earlier process wrote, up to the first file that is
// incomplete or wrong. readBack copies to w what the destination has of a file, up to the file's size,
// or gives fs.ErrNotExist.
func (d *Download) Resume(readBack func(w io.Writer, file manifest.File) (units.Bytes, error)) (err error) {
	for d.next < len(d.files) {
		if d.written, err = readBack(d.hash, d.files[d.next]); err != nil {
			if d.restartFile(); errors.Is(err, fs.ErrNotExist) {
				return nil
			}
			return err
		}
		if d.written < d.files[d.next].Size || !d.finishFile() {
			break
		}
	}
	return nil
}

// Lacks reports whether the file with an index has yet to be received.
func (d *Download) Lacks(i int) bool { return i >= d.next && !d.held[i] }

// Hold says that the destination has got a file that it lacked from elsewhere, with a digest.
func (d *Download) Hold(i int, digest manifest.Digest) {
	if d.files[i].SHA256, d.held[i] = digest, true; i == d.next {
		d.restartFile()
		d.skipHeld()
	}
}

// Restart says that the destination has lost what it had of a file that it lacks.
func (d *Download) Restart(i int) {
	if i == d.next {
		d.restartFile()
	}
}

func (d *Download) skipHeld() {
	for ; d.held[d.next]; d.next++ {
		d.start += d.files[d.next].Size
	}
}

// Done reports whether the destination has every file.
func (d *Download) Done() bool { return d.next == len(d.files) }

// Until returns the index of the file at which Receive will stop.
func (d *Download) Until() int {
	i := d.next
	for i < len(d.files) && !d.held[i] {
		i++
	}
	return i
}

// Offset returns where the first byte lies that the destination lacks.
func (d *Download) Offset() units.Bytes { return d.start + d.written }

// Files returns the files, with the digests of those that are complete.
func (d *Download) Files() manifest.Manifest { return d.files }

// Receive writes the rest of the content up to the next file that is held, which r gives from Offset on. After
// an error it can be called again. A file that does not match its digest gives ErrMismatch, and is started again.
func (d *Download) Receive(r io.Reader) error {
	copier := content.NewCopier()
	for until := d.Until(); d.next < until; {
		file := d.files[d.next]
		if err := d.receiveFile(copier, r, file); err != nil {
			return err
		}
		if !d.finishFile() {
			return fmt.Errorf("%s: %w", file.Name, ErrMismatch)
		}
	}
	return nil
}

func (d *Download) receiveFile(copier *content.Copier, r io.Reader, file manifest.File) error {
	w, err := d.to.Append(file, d.start, d.written)
	if err != nil {
		return err
	}
	counted := countingWriter{w, &d.written}
	if head := min((Block-d.written%Block)%Block, file.Size-d.written); head > 0 {
		err = copier.Copy(counted, r, head, d.hash)
	}
	if err == nil {
		err = copier.Copy(counted, r, file.Size-d.written, d.hash)
	}
	return errors.Join(err, w.Close())
}

func (d *Download) restartFile() {
	d.written = 0
	d.hash.Reset()
}

// finishFile moves on to the next file, or back to this one's start if its digest is wrong.
func (d *Download) finishFile() (matched bool) {
	defer d.restartFile()
	file, sum := &d.files[d.next], manifest.Digest(d.hash.Sum(nil))
	if !file.SHA256.IsZero() && file.SHA256 != sum {
		return false
	}
	file.SHA256 = sum
	d.next, d.start = d.next+1, d.start+file.Size
	d.skipHeld()
	return true
}

type countingWriter struct {
	to    io.Writer
	count *units.Bytes
}

func (w countingWriter) Write(p []byte) (int, error) {
	n, err := w.to.Write(p)
	*w.count += units.Bytes(n)
	return n, err
}
