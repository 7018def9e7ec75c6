package container

import (
	"context"
	"encoding/binary"
	"io"
	"math"

	"github.com/abema/go-mp4"
)

// sampleTables is where the boxes lie that say when and where a track's samples are.
type sampleTables struct {
	times, chunks, offsets, sizes *io.SectionReader // stts, stsc, stco or co64, stsz or stz2
	wideOffsets, compactSizes     bool
}

// reread opens a table again, after its version and flags.
func reread(table *io.SectionReader) *uint32Reader {
	return newUint32Reader(io.NewSectionReader(table, 4, max(0, table.Size()-4)))
}

// addRun takes in samples of one size and duration that lie side by side. What
// they ask rises or falls steadily, so the first and the last stand for all.
func (m *movie) addRun(t *track, offset, start float64, count, size, duration uint32) {
	n, each := float64(count), float64(size)
	if count == 0 || size == 0 || t.timescale == 0 || offset < 0 || offset+n*each > float64(m.file.Size()) {
		return
	}
	due := func(ticks float64) float64 { return t.delay + ticks/float64(t.timescale) }
	if m.startup.add(&t.load, each, offset+each, due(start)); count > 1 {
		m.startup.add(&t.load, (n-1)*each, offset+n*each, due(start+(n-1)*float64(duration)))
	}
}

// addSpot takes in a sample that has a size of its own, and so is compressed.
func (m *movie) addSpot(offset float64, size uint32) {
	if size >= sampleHead && offset > 0 && offset < float64(m.file.Size()) {
		m.spots.add(int64(offset), m.file.Size())
	}
}

// addIndexed takes in the samples that the moov box lists, once it is known where the media begins.
func (m *movie) addIndexed(ctx context.Context) {
	for _, t := range m.indexed {
		if t.times != nil && t.chunks != nil && t.offsets != nil && t.sizes != nil {
			m.addTables(ctx, t)
		}
	}
	m.indexed = nil
}

// addTables reads a track's four tables side by side, as far as they agree.
func (m *movie) addTables(ctx context.Context, t *track) {
	times, chunks, offsets, sizes := reread(t.times), reread(t.chunks), reread(t.offsets), openSizes(t.sampleTables)
	times.skip(1)
	chunkEntries := chunks.next()
	nextEntry := func() uint32 { // the chunk at which it starts
		if chunkEntries == 0 {
			return math.MaxUint32
		}
		chunkEntries--
		return chunks.next()
	}
	var now float64
	var perChunk, timed, duration uint32
	for chunk, last, change := uint32(1), offsets.next(), nextEntry(); chunk <= last && ctx.Err() == nil; chunk++ {
		for ; change <= chunk && chunks.err == nil; change = nextEntry() {
			perChunk = chunks.next()
			chunks.skip(1)
		}
		offset := float64(offsets.offset(t.wideOffsets))
		if offsets.err != nil || chunks.err != nil {
			return
		}
		for left := perChunk; left > 0; {
			for timed == 0 && times.err == nil {
				timed, duration = times.next(), times.next()
			}
			count, size := sizes.next(min(left, timed))
			if count == 0 || times.err != nil {
				return
			}
			if m.addRun(t, offset, now, count, size, duration); sizes.uniform == 0 {
				m.addSpot(offset, size)
			}
			offset, now = offset+float64(count)*float64(size), now+float64(count)*float64(duration)
			left, timed = left-count, timed-count
		}
	}
}

// sizeTable streams an stsz or stz2 box.
type sizeTable struct {
	*uint32Reader
	left, uniform uint32
	// width is the bits of an entry, of which the top ones of word hold the next few.
	width, word, unread uint32
}

func openSizes(t sampleTables) *sizeTable {
	s := &sizeTable{uint32Reader: reread(t.sizes), width: 32}
	if s.uniform, s.left = s.uint32Reader.next(), s.uint32Reader.next(); t.compactSizes {
		if s.uniform, s.width = 0, s.uniform&0xff; s.width != 4 && s.width != 8 && s.width != 16 {
			s.left = 0
		}
	}
	return s
}

// next returns the size of the next samples, at most limit of them. At the table's end count is zero.
func (s *sizeTable) next(limit uint32) (count, size uint32) {
	if count, size = min(limit, s.left), s.uniform; size == 0 && count > 0 {
		if s.unread == 0 {
			var word [4]byte // a compact table may end within one
			if n, _ := io.ReadFull(s.r, word[:]); n == 0 {
				return 0, 0
			}
			s.word, s.unread = binary.BigEndian.Uint32(word[:]), 32
		}
		count, size = 1, s.word>>(32-s.width)
		s.word, s.unread = s.word<<s.width, s.unread-s.width
	}
	s.left -= count
	return count, size
}

// readEdits finds how late a track starts, which an edit list says by an empty first edit.
func (m *movie) readEdits(w *uint32Reader) {
	wide := w.next()>>24 != 0
	entries, length, from := w.next(), w.offset(wide), w.offset(wide)
	if entries > 0 && m.timescale > 0 && (from == math.MaxUint64 || !wide && from == math.MaxUint32) {
		m.current.delay = float64(length) / float64(m.timescale)
	}
}

// fragment is what the moof box being read says of its next samples.
type fragment struct {
	// start is the offset of the box, base what its runs count from, and next the end of the last run.
	start, base, next float64
	duration, size    uint32 // of a sample that gives none
}

// beginTrackFragment takes in a tfhd box.
func (m *movie) beginTrackFragment(box *mp4.Tfhd) (err error) {
	if m.current, err = m.track(box.TrackID); err != nil {
		return err
	}
	f := &m.fragment
	if box.CheckFlag(mp4.TfhdBaseDataOffsetPresent) {
		f.next = float64(box.BaseDataOffset)
	} else if box.CheckFlag(mp4.TfhdDefaultBaseIsMoof) {
		f.next = f.start
	}
	f.base, f.duration, f.size = f.next, m.current.defaultDuration, m.current.defaultSize
	if box.CheckFlag(mp4.TfhdDefaultSampleDurationPresent) {
		f.duration = box.DefaultSampleDuration
	}
	if box.CheckFlag(mp4.TfhdDefaultSampleSizePresent) {
		f.size = box.DefaultSampleSize
	}
	return nil
}

// readFragmentTime lets a track skip ahead, as one of subtitles does. Times count from the first that the file states.
func (m *movie) readFragmentTime(w *uint32Reader) {
	t := m.current
	stated := float64(w.offset(w.next()>>24 != 0))
	if w.err != nil || t.timescale == 0 {
		return
	}
	scale := float64(t.timescale)
	if m.epoch == nil {
		m.epoch = new((stated - t.ticks) / scale)
	}
	t.skipped = max(t.skipped, stated-*m.epoch*scale-t.ticks)
}

// addFragmentRun reads a trun box.
func (m *movie) addFragmentRun(w *uint32Reader) error {
	const hasOffset, hasFirstFlags, hasDuration, hasSize, hasFlags, hasTimeOffset = 0x001, 0x004, 0x100, 0x200, 0x400, 0x800
	t, f := m.current, &m.fragment
	flags, samples := w.next(), w.next()
	field := func(flag, otherwise uint32) uint32 {
		if flags&flag != 0 {
			return w.next()
		}
		return otherwise
	}
	if flags&hasOffset != 0 {
		f.next = f.base + float64(int32(w.next()))
	}
	field(hasFirstFlags, 0)
	count := uint32(1)
	if flags&(hasDuration|hasSize) == 0 {
		count, flags = samples, 0
	}
	for ; samples > 0 && w.err == nil; samples -= count {
		duration, size := field(hasDuration, f.duration), field(hasSize, f.size)
		field(hasFlags, 0)
		field(hasTimeOffset, 0)
		if m.addRun(t, f.next, t.ticks+t.skipped, count, size, duration); flags&hasSize != 0 {
			m.addSpot(f.next, size)
		}
		f.next, t.ticks = f.next+float64(count)*float64(size), t.ticks+float64(count)*float64(duration)
	}
	return w.err
}
