package format

import (
	"archive/tar"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"

	"example.com/vodplane/internal/storage/manifest"
)

// Reader gives an archive's content. It withholds the end of a file that does
// not match its digest, so a caller that got every byte got the right ones.
type Reader struct {
	Header Header
	// Length is the length of the whole archive.
	Length int64

	archive *tar.Reader
	folder  string
	file    int   // the file being read, or -1 before the first
	left    int64 // its bytes not yet read
	hash    hash.Hash
	err     error
}

// NewReader reads an archive's header.
func NewReader(r io.Reader) (*Reader, error) {
	var consumed counter
	archive := tar.NewReader(io.TeeReader(r, &consumed))
	d, err := readDocument[document](archive, headerName, maxHeader)
	if err != nil {
		return nil, err
	}
	if err := check(d.Header); err != nil {
		return nil, corrupt(err)
	}
	length := padded(int64(consumed)) + d.Rest
	if d.Rest <= int64(manifest.Manifest(d.Files).Size()) || length < 0 || length > 1<<60 {
		return nil, corrupt(fmt.Errorf("the archive has the impossible length %d", d.Rest))
	}
	return &Reader{Header: d.Header, Length: length, archive: archive, folder: folder(d.Header), file: -1, hash: sha256.New()}, nil
}

func (r *Reader) Read(p []byte) (n int, err error) {
	if r.file < 0 && r.err == nil {
		if _, err := r.archive.Next(); err != nil { // SHA256SUMS
			r.err = unreadable(err)
		} else {
			r.err = r.advance()
		}
	}
	if r.err != nil {
		return 0, r.err
	}
	n, err = r.archive.Read(p)
	r.hash.Write(p[:n])
	if r.left -= int64(n); r.left == 0 {
		r.err = r.advance()
	} else if err != nil {
		r.err = unreadable(err)
	}
	if r.err != nil && !errors.Is(r.err, io.EOF) {
		return 0, r.err
	}
	return n, nil
}

// advance checks the file just read and moves to the next one that is not empty.
func (r *Reader) advance() error {
	files := r.Header.Files
	for r.left == 0 {
		if r.file >= 0 && manifest.Digest(r.hash.Sum(nil)) != files[r.file].SHA256 {
			return corrupt(fmt.Errorf("%q does not match its digest", files[r.file].Name))
		}
		if r.file++; r.file == len(files) {
			return io.EOF
		}
		header, err := r.archive.Next()
		if err != nil {
			return unreadable(err)
		}
		f := files[r.file]
		if header.Name != r.folder+"files/"+f.Name || header.Size != int64(f.Size) {
			return corrupt(fmt.Errorf("found %.80q in place of %q", header.Name, f.Name))
		}
		r.left = header.Size
		r.hash.Reset()
	}
	return nil
}
