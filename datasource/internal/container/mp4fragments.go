package container

import (
	"io"

	"github.com/abema/go-mp4"
)

// leadingFragments is how many fragments are read before skipping to the last. Each costs a request.
const leadingFragments = 8

// skipAhead returns where to go on among the file's top boxes: at its last
// fragment if the first ones have been read and an index says where that is, or else at offset.
func (m *movie) skipAhead(offset uint64) uint64 {
	if !m.maySkip || m.fragments != leadingFragments || m.awaitsData || m.epoch == nil {
		return offset
	}
	m.maySkip = false
	last := m.lastSegment
	if last <= offset {
		last = m.lastRandomAccess()
	}
	var head [mp4.SmallHeaderSize]byte
	if last <= offset || last > uint64(m.file.Size()) {
		return offset
	}
	if _, err := m.file.ReadAt(head[:], int64(last)); err != nil || !isTopLevelBox(string(head[4:])) {
		return offset
	}
	m.hasSkipped = true
	return last
}

// lastRandomAccess returns the offset of the last fragment that an mfra box at the file's end lists, or zero.
func (m *movie) lastRandomAccess() (last uint64) {
	const mfro, tfra, mfroSize = 0x6d66726f, 0x74667261, 16
	end := m.file.Size()
	w := newUint32Reader(io.NewSectionReader(m.file, max(end-mfroSize, 0), mfroSize))
	if w.skip(1); w.next() != mfro {
		return 0
	}
	w.skip(1)
	start := end - int64(w.next()) + mp4.SmallHeaderSize
	if start < 0 {
		return 0
	}
	w = newUint32Reader(io.NewSectionReader(m.file, start, end-start))
	if w.skip(1); w.next() != tfra {
		return 0
	}
	wide := w.next()>>24 != 0
	w.skip(1) // the track
	widths := w.next()
	for n := w.next(); n > 0 && w.err == nil; n-- {
		w.offset(wide) // the time
		last = max(last, w.offset(wide))
		_, _ = w.r.Discard(int(widths>>4&3 + widths>>2&3 + widths&3 + 3)) // the next entry meets the same error
	}
	return last
}
