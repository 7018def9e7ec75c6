package blocks

import (
	"errors"
	"io"

	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// A whole copy takes what it can from partial copies. That is no viewer's demand, and reads nothing from the archive.

var errNotHeld = errors.New("the disk does not have that block")

// Held returns what the disk has of the version's content, which is its files end to end.
func (v *Version) Held() (spans []protocol.Span) {
	s := v.store
	s.use(v.title)
	defer s.release(v.title)
	s.mu.Lock()
	defer s.mu.Unlock()
	var fileStart units.Bytes
	for _, f := range v.files.files {
		for number, at := range v.title.index[fileKey(f.Key[:])] {
			if !at.held() {
				continue
			}
			start := fileStart + units.Bytes(number)*Size
			if len(spans) == 0 || spans[len(spans)-1].End != start {
				spans = append(spans, protocol.Span{Start: start})
			}
			spans[len(spans)-1].End = start + units.Bytes(at.length)
		}
		fileStart += f.Size
	}
	return spans
}

// WriteContent writes the content from offset up to end. It checks every block, and stops at the first that the disk lacks.
func (v *Version) WriteContent(w io.Writer, offset, end units.Bytes) error {
	v.store.use(v.title)
	defer v.store.release(v.title)
	var fileStart units.Bytes
	for i, f := range v.files.files {
		for offset < min(end, fileStart+f.Size) {
			data, skipped := v.read(v.files.blockAt(i, offset-fileStart)), (offset-fileStart)%Size
			if units.Bytes(len(data)) <= skipped {
				return errNotHeld
			}
			n, err := w.Write(data[skipped:min(units.Bytes(len(data)), skipped+end-offset)])
			if offset += units.Bytes(n); err != nil {
				return err
			}
		}
		fileStart += f.Size
	}
	return nil
}

// read returns a block from the disk, or nil.
func (v *Version) read(id blockID) []byte {
	v.store.mu.Lock()
	var at place
	if entry := v.title.at(id); entry.held() {
		at = *entry
	}
	v.store.mu.Unlock()
	if at.piece == nil {
		return nil
	}
	return v.store.check(id, at)
}
