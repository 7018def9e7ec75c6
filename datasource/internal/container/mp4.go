package container

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/abema/go-mp4"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/playrate"
)

// maxTracks bounds the memory that a file can make its reader use.
const maxTracks = 1024

var (
	errTruncated = errors.New("the file is truncated")
	errDamaged   = errors.New("the MP4 file is damaged")
)

func isMP4(file *io.SectionReader) bool {
	var head [8]byte
	_, err := file.ReadAt(head[:], 0)
	return err == nil && isTopLevelBox(string(head[4:]))
}

func isTopLevelBox(name string) bool {
	return slices.Contains([]string{"ftyp", "styp", "moov", "moof", "mdat", "sidx", "mfra", "free", "skip", "wide"}, name)
}

// readMP4 reads the index of an MP4 or QuickTime file, and none of its media.
func readMP4(ctx context.Context, file *io.SectionReader) (*movie, error) {
	return (&movie{file: file}).readIndex(ctx)
}

// skimMP4 is readMP4, except that it may leave out the fragments in the middle.
func skimMP4(ctx context.Context, file *io.SectionReader) (*movie, error) {
	return (&movie{file: file, maySkip: true}).readIndex(ctx)
}

func (m *movie) readIndex(ctx context.Context) (*movie, error) {
	m.tracks = map[uint32]*track{}
	switch err := m.walk(ctx, "", 0, uint64(m.file.Size())); {
	case err != nil:
		return nil, err
	case !m.hasIndex:
		return nil, fmt.Errorf("%w or is only a segment: it has no MP4 index (moov box)", errTruncated)
	case !m.hasData || m.awaitsData:
		return nil, fmt.Errorf("%w: media data that its index describes is missing", errTruncated)
	}
	m.addIndexed(ctx)
	if m.hasSkipped {
		m.startup.byTrack = m.startup.inOrder // the tracks' own rates are not known
	}
	return m, ctx.Err()
}

// duration returns how long the file plays. The header of a fragmented file is
// often zero or wrong, so there the samples are added up.
func (m *movie) duration() (longest time.Duration) {
	if !m.fragmented && m.stated > 0 {
		return m.stated
	}
	for _, t := range m.tracks {
		length := t.ticks
		if m.hasSkipped {
			length += t.skipped
		}
		longest = max(longest, playrate.Ticks(length, uint64(t.timescale)))
	}
	return longest
}

// movie gathers what the boxes of one file say.
type movie struct {
	file      *io.SectionReader
	stated    time.Duration
	timescale uint32
	tracks    map[uint32]*track
	indexed   []*track // those whose sample tables are yet to be read
	startup   startup
	epoch     *float64 // the time in seconds that fragments give to the start of play

	current  *track // of the trak or traf box being read
	fragment fragment
	spots    sampleSpots

	fragments           int    // that have been read
	lastSegment         uint64 // the offset of the last one that a segment index lists
	maySkip, hasSkipped bool

	hasIndex, hasData, fragmented, awaitsData bool
}

type track struct {
	sampleTables
	timescale                    uint32
	defaultDuration, defaultSize uint32 // of a fragment's sample that gives none
	// ticks is the duration of its samples, and skipped that of the gaps between its fragments.
	ticks, skipped float64
	delay          float64 // seconds before its first sample
	load           trackLoad
}

// walk visits the boxes between two offsets, whose parent has the given path.
func (m *movie) walk(ctx context.Context, parent string, offset, end uint64) error {
	for offset < end && ctx.Err() == nil {
		if _, err := m.file.Seek(int64(offset), io.SeekStart); err != nil {
			return err
		}
		box, err := mp4.ReadBoxInfo(m.file)
		if err != nil && !errors.Is(err, io.EOF) {
			return fmt.Errorf("%w at byte %d: %w", errDamaged, offset, err)
		}
		if err != nil || box.Size < box.HeaderSize || box.Size > end-offset {
			return m.overrun(parent, box, offset, end)
		}
		if err := m.visit(ctx, parent+"/"+string(box.Type[:]), box); err != nil {
			return err
		}
		if offset += box.Size; parent == "" {
			offset = m.skipAhead(offset)
		}
	}
	return ctx.Err()
}

// overrun judges a box that does not fit its parent. It is nil if even its header does not.
func (m *movie) overrun(parent string, box *mp4.BoxInfo, offset, end uint64) error {
	switch {
	case parent != "" && end-offset < mp4.SmallHeaderSize:
		return nil // QuickTime may end a list of boxes with zeros
	case parent != "":
		return fmt.Errorf("%w: the box at byte %d does not fit in %s", errDamaged, offset, parent[1:])
	case box != nil && isTopLevelBox(string(box.Type[:])):
		return fmt.Errorf("%w: its %s box needs %d bytes and has %d", errTruncated, box.Type, box.Size, end-offset)
	case m.hasIndex && m.hasData && !m.fragmented:
		return nil // some cameras append data of their own
	}
	return fmt.Errorf("%w or damaged: there is no whole MP4 box at byte %d", errTruncated, offset)
}

func (m *movie) visit(ctx context.Context, path string, box *mp4.BoxInfo) error {
	start, end := box.Offset+box.HeaderSize, box.Offset+box.Size
	if (path == "/mdat" && end > start || path == "/moof") && m.startup.origin == 0 {
		m.startup.origin = float64(start)
	}
	if path == "/moov" || path == "/moof" {
		m.prefetch(box)
	}
	switch path {
	case "/mdat":
		m.hasData, m.awaitsData = true, false
		return nil
	case "/moov":
		m.hasIndex = true
	case "/moof":
		m.fragmented, m.awaitsData, m.fragments = true, true, m.fragments+1
		m.fragment = fragment{start: float64(box.Offset), next: float64(box.Offset)}
		m.addIndexed(ctx)
	case "/moov/trak", "/moof/traf":
		m.current = new(track)
	case "/moov/mvex", "/moov/trak/edts", "/moov/trak/mdia", "/moov/trak/mdia/minf", "/moov/trak/mdia/minf/stbl":
	default:
		err := m.read(path, io.NewSectionReader(m.file, int64(start), int64(end-start)), end)
		if err != nil && !errors.Is(err, errTruncated) {
			err = fmt.Errorf("%w: its %s box at byte %d: %w", errDamaged, box.Type, box.Offset, err)
		}
		return err
	}
	return m.walk(ctx, path, start, end)
}

// prefetch gets a box in one read, with the headers of those that follow.
func (m *movie) prefetch(box *mp4.BoxInfo) {
	source, _, _ := m.file.Outer()
	if r, ok := source.(*filetree.Reader); ok {
		r.Hold(int64(box.Offset), int64(box.Size)+4*mp4.LargeHeaderSize)
	}
}

// read takes in a box that holds no others, and that ends at the given offset.
func (m *movie) read(path string, payload *io.SectionReader, end uint64) (err error) {
	decode := func(box mp4.IBox) bool {
		_, err = mp4.Unmarshal(payload, uint64(payload.Size()), box, mp4.Context{})
		return err == nil
	}
	switch path {
	case "/moov/mvhd":
		// All ones stand for an unknown duration.
		if box := new(mp4.Mvhd); decode(box) {
			if m.timescale = box.Timescale; box.DurationV0 != math.MaxUint32 && box.DurationV1 != math.MaxUint64 {
				m.stated = playrate.Ticks(float64(box.GetDuration()), uint64(box.Timescale))
			}
		}
	case "/moov/trak/tkhd":
		if box := new(mp4.Tkhd); decode(box) {
			if m.current, err = m.track(box.TrackID); err == nil && !slices.Contains(m.indexed, m.current) {
				m.indexed = append(m.indexed, m.current)
			}
		}
	case "/moov/trak/edts/elst":
		m.readEdits(newUint32Reader(payload))
	case "/moov/trak/mdia/mdhd":
		if box := new(mp4.Mdhd); decode(box) {
			m.current.timescale = box.Timescale
		}
	case "/moov/mvex/trex":
		if box := new(mp4.Trex); decode(box) {
			if m.current, err = m.track(box.TrackID); err == nil {
				m.current.defaultDuration, m.current.defaultSize = box.DefaultSampleDuration, box.DefaultSampleSize
			}
		}
	case "/moof/traf/tfhd":
		if box := new(mp4.Tfhd); decode(box) {
			err = m.beginTrackFragment(box)
		}
	case "/moof/traf/tfdt":
		m.readFragmentTime(newUint32Reader(payload))
	case "/moof/traf/trun":
		return m.addFragmentRun(newUint32Reader(payload))
	case "/moov/trak/mdia/minf/stbl/stts":
		m.current.times = payload
		return m.addSamples(newUint32Reader(payload))
	case "/moov/trak/mdia/minf/stbl/stsc":
		m.current.chunks = payload
	case "/moov/trak/mdia/minf/stbl/stsz", "/moov/trak/mdia/minf/stbl/stz2":
		m.current.sizes, m.current.compactSizes = payload, strings.HasSuffix(path, "stz2")
	case "/moov/trak/mdia/minf/stbl/stco", "/moov/trak/mdia/minf/stbl/co64":
		m.current.offsets, m.current.wideOffsets = payload, strings.HasSuffix(path, "co64")
		return m.checkChunks(newUint32Reader(payload), m.current.wideOffsets)
	case "/sidx":
		return m.checkSegments(newUint32Reader(payload), end)
	}
	return err
}

func (m *movie) track(id uint32) (*track, error) {
	if m.tracks[id] == nil {
		if len(m.tracks) == maxTracks {
			return nil, fmt.Errorf("more than %d tracks", maxTracks)
		}
		m.tracks[id] = new(track)
	}
	return m.tracks[id], nil
}

// uint32Reader streams a table of 32-bit numbers, which go-mp4 would hold in memory whole.
type uint32Reader struct {
	r    *bufio.Reader
	word [4]byte
	err  error
}

func newUint32Reader(payload *io.SectionReader) *uint32Reader {
	return &uint32Reader{r: bufio.NewReaderSize(payload, int(min(payload.Size(), 32<<10)))}
}

func (w *uint32Reader) next() uint32 {
	if w.err == nil {
		_, w.err = io.ReadFull(w.r, w.word[:])
	}
	if w.err != nil {
		return 0
	}
	return binary.BigEndian.Uint32(w.word[:])
}

func (w *uint32Reader) offset(wide bool) uint64 {
	first := uint64(w.next())
	if wide {
		return first<<32 | uint64(w.next())
	}
	return first
}

func (w *uint32Reader) skip(count int) {
	for range count {
		w.next()
	}
}

func (m *movie) addSamples(w *uint32Reader) error {
	w.skip(1)
	for n := w.next(); n > 0 && w.err == nil; n-- {
		m.current.ticks += float64(w.next()) * float64(w.next())
	}
	return w.err
}

// checkChunks finds a cut that box sizes hide, as when mdat runs "to the end of the file".
func (m *movie) checkChunks(w *uint32Reader, wide bool) error {
	w.skip(1)
	for n := w.next(); n > 0 && w.err == nil; n-- {
		if err := m.reaches(w.offset(wide)); err != nil {
			return err
		}
	}
	return w.err
}

// checkSegments finds a cut between two fragments, from the sizes in a segment index.
func (m *movie) checkSegments(w *uint32Reader, end uint64) error {
	wide := w.next()>>24 != 0
	w.skip(2)      // track and timescale
	w.offset(wide) // earliest time
	end += w.offset(wide)
	for n := w.next() & math.MaxUint16; n > 0 && w.err == nil; n-- {
		m.lastSegment = end
		end += uint64(w.next() & math.MaxInt32)
		w.skip(2)
	}
	if w.err != nil {
		return w.err
	}
	return m.reaches(end)
}

func (m *movie) reaches(offset uint64) error {
	if offset > uint64(m.file.Size()) {
		return fmt.Errorf("%w: it has %d bytes, and its index points to byte %d", errTruncated, m.file.Size(), offset)
	}
	return nil
}
