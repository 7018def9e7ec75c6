package container

import (
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/abema/go-mp4"

	"example.com/vodplane/datasource/internal/mediatest"
	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/units"
)

// sample ends a number of bytes into the media, and is due at a time.
type sample struct{ end, due float64 }

// plainRate searches for the lowest rate at which no sample comes late.
func plainRate(samples []sample) units.BitRate {
	low, high := units.BitRate(0), playrate.Max
	for low < high {
		rate, late := (low+high)/2, false
		for _, s := range samples {
			late = late || float64(rate) < 8*s.end/(s.due+2)
		}
		if late {
			low = rate + 1
		} else {
			high = rate
		}
	}
	return low
}

// plainMP4Rate lists every sample of a file by go-mp4's own reading of its boxes.
func plainMP4Rate(t *testing.T, path string) units.BitRate {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	info, err := mp4.Probe(file)
	if err != nil {
		t.Fatal(err)
	}
	media, _ := mp4.ExtractBoxes(file, nil, []mp4.BoxPath{{mp4.BoxTypeMdat()}, {mp4.BoxTypeMoof()}})
	origin := media[0].Offset + media[0].HeaderSize
	var samples []sample
	now, scales := map[uint32]float64{}, map[uint32]float64{}
	add := func(track uint32, end uint64, duration uint32) {
		samples = append(samples, sample{float64(end - origin), now[track] / scales[track]})
		now[track] += float64(duration)
	}
	for _, track := range info.Tracks {
		scales[track.TrackID] = float64(track.Timescale)
		rest := track.Samples
		for _, chunk := range track.Chunks {
			end := chunk.DataOffset
			for _, s := range rest[:chunk.SamplesPerChunk] {
				end += uint64(s.Size)
				add(track.TrackID, end, s.TimeDelta)
			}
			rest = rest[chunk.SamplesPerChunk:]
		}
	}
	defaults := map[uint32]*mp4.Trex{}
	var moof uint64
	var header *mp4.Tfhd
	_, err = mp4.ReadBoxStructure(file, func(h *mp4.ReadHandle) (any, error) {
		switch h.BoxInfo.Type.String() {
		case "moof":
			moof = h.BoxInfo.Offset
			return h.Expand()
		case "moov", "mvex", "traf":
			return h.Expand()
		case "trex", "tfhd", "trun":
		default:
			return nil, nil
		}
		payload, _, err := h.ReadPayload()
		switch box := payload.(type) {
		case *mp4.Trex:
			defaults[box.TrackID] = box
		case *mp4.Tfhd:
			header = box
		case *mp4.Trun:
			end, trex := first(header.BaseDataOffset, moof)+uint64(box.DataOffset), defaults[header.TrackID]
			for _, s := range box.Entries {
				end += uint64(first(s.SampleSize, header.DefaultSampleSize, trex.DefaultSampleSize))
				add(header.TrackID, end, first(s.SampleDuration, header.DefaultSampleDuration, trex.DefaultSampleDuration))
			}
		}
		return nil, err
	})
	if err != nil {
		t.Fatal(err)
	}
	return plainRate(samples)
}

// first returns the first value that a box has set.
func first[T uint32 | uint64](values ...T) T {
	for _, v := range values {
		if v != 0 {
			return v
		}
	}
	return 0
}

func trak(id, timescale uint32, edits string, tables ...string) string {
	return mediatest.Box("trak", mediatest.Box("tkhd", mediatest.BigEndian(0, 0, 0, id), string(make([]byte, 68))), edits,
		mediatest.Box("mdia", mediatest.Box("mdhd", mediatest.BigEndian(0, 0, 0, timescale, 0, 0)), mediatest.Box("minf", mediatest.Box("stbl", tables...))))
}

type builtMovie struct {
	file    string
	samples []sample
}

// randomMovie interleaves tracks whose tables take each of their forms.
func randomMovie(rng *rand.Rand) (m builtMovie) {
	const origin = 8
	type tables struct {
		times, chunks, offsets     string
		sizes                      []uint32
		entries, changes, perChunk uint32
		uniform, width, delay      uint32
		now                        float64
		wide                       bool
	}
	tracks := make([]tables, 1+rng.IntN(3))
	for i := range tracks {
		tracks[i] = tables{uniform: rng.Uint32N(2) * 9, width: 4 << rng.IntN(4), delay: rng.Uint32N(3), wide: rng.IntN(2) == 0}
	}
	var end uint32
	chunks := 1 + rng.Uint32N(12)
	for chunk := range chunks {
		for i := range tracks {
			t := &tracks[i]
			if t.wide {
				t.offsets += mediatest.BigEndian(0)
			}
			t.offsets += mediatest.BigEndian(origin + end)
			if chunk == 0 || rng.IntN(2) == 0 {
				t.perChunk, t.changes = 2+rng.Uint32N(9), t.changes+1
				t.chunks += mediatest.BigEndian(chunk+1, t.perChunk, 1)
			}
			for _, count := range []uint32{t.perChunk / 2, t.perChunk - t.perChunk/2} {
				duration := rng.Uint32N(9)
				t.times, t.entries = t.times+mediatest.BigEndian(count, duration), t.entries+1
				for range count {
					size := first(t.uniform, 1+rng.Uint32N(15))
					t.sizes, end = append(t.sizes, size), end+size
					m.samples = append(m.samples, sample{float64(end), float64(t.delay) + t.now/8})
					t.now += float64(duration)
				}
			}
		}
	}
	index := mediatest.MovieHeader(1, 1000)
	for i, t := range tracks {
		count := uint32(len(t.sizes))
		sizes := mediatest.Box("stsz", mediatest.BigEndian(0, 0, count), mediatest.BigEndian(t.sizes...))
		if t.uniform > 0 {
			sizes = mediatest.Box("stsz", mediatest.BigEndian(0, t.uniform, count))
		} else if t.width < 32 {
			packed := make([]byte, (count*t.width+7)/8)
			for n, size := range t.sizes {
				last := uint32(n+1)*t.width - 1 // its lowest bit
				packed[last/8] |= byte(size << (7 - last%8))
			}
			sizes = mediatest.Box("stz2", mediatest.BigEndian(0, t.width, count), string(packed))
		}
		offsets := mediatest.Box(map[bool]string{false: "stco", true: "co64"}[t.wide], mediatest.BigEndian(0, chunks), t.offsets)
		index += trak(uint32(i+1), 8, mediatest.Box("edts", mediatest.Box("elst", mediatest.BigEndian(0, 1, t.delay, math.MaxUint32, 1<<16))),
			sizes, offsets, mediatest.Box("stts", mediatest.BigEndian(0, t.entries), t.times), mediatest.Box("stsc", mediatest.BigEndian(0, t.changes), t.chunks))
	}
	m.file = mediatest.Box("mdat", mediatest.Filler(int(end))) + mediatest.Box("moov", index)
	return m
}

func startupOf(t *testing.T, file string) startup {
	t.Helper()
	m, err := readMP4(t.Context(), io.NewSectionReader(strings.NewReader(file), 0, int64(len(file))))
	if err != nil {
		t.Fatal(err)
	}
	return m.startup
}

func TestTheRateFromSampleTablesIsTheLowestThatPlays(t *testing.T) {
	for seed := range uint64(500) {
		m := randomMovie(rand.New(rand.NewPCG(seed, 0)))
		if got, want := startupOf(t, m.file).inOrder, plainRate(m.samples); got != want {
			t.Fatalf("seed %d: got %d, want %d", seed, got, want)
		}
	}
}

// countingFile notes how much is read of it.
type countingFile struct {
	*os.File
	bytes int
}

func (f *countingFile) ReadAt(p []byte, offset int64) (int, error) {
	f.bytes += len(p)
	return f.File.ReadAt(p, offset)
}

func TestABusyOpeningRaisesTheRateInEveryContainer(t *testing.T) {
	// Noise makes the first 4 of 40 seconds far heavier than the rest.
	const film = "-filter_complex color=d=40:s=64x36:r=10,noise=alls=100:allf=t:enable='lt(t,4)'[v];sine=d=40:r=8000[a] -map [v] -map [a] -c:v mpeg4 -q:v 1 -c:a aac -b:a 8k "
	dir := mediatest.Tree(t, nil)
	mediatest.FFmpeg(t, dir, film, "first.mp4")
	opening := plainMP4Rate(t, filepath.Join(dir, "first.mp4"))
	for name, options := range map[string]string{
		"last.mp4": "", "fast.mp4": "-movflags faststart", "fragments.mp4": "-movflags frag_keyframe",
		"cmaf.mp4": "-movflags frag_keyframe+empty_moov+default_base_moof", "a.mkv": "", "a.ts": "", "a.nut": "",
	} {
		mediatest.FFmpeg(t, dir, "-i first.mp4 -c copy "+options, name)
		path := filepath.Join(dir, name)
		m := mustRead(t, path)
		if m.BitRate < 2*m.Size.Per(m.Duration) || m.BitRate < opening*9/10 || m.BitRate > opening*3/2 || m.Warnings != nil {
			t.Errorf("%s: got %+v, with an opening of %v", name, m, opening)
		}
		if filepath.Ext(name) == ".mp4" {
			if want := plainMP4Rate(t, path); math.Abs(float64(m.BitRate-want)) > 0.02*float64(want) {
				t.Errorf("%s: got %d, want %d", name, m.BitRate, want)
			}
		}
	}
}

// twoTracks has 100 s of each of two tracks, one wholly after the other.
func twoTracks(sampleSize uint32) string {
	track := func(id uint32) string {
		return trak(id, 1, "", mediatest.Box("stts", mediatest.BigEndian(0, 1, 100, 1)), mediatest.Box("stsc", mediatest.BigEndian(0, 1, 1, 100, 1)),
			mediatest.Box("stsz", mediatest.BigEndian(0, sampleSize, 100)), mediatest.Box("stco", mediatest.BigEndian(0, 1, 8+(id-1)*100*sampleSize)))
	}
	return mediatest.Box("mdat", mediatest.Filler(200*int(sampleSize))) + mediatest.Box("moov", mediatest.MovieHeader(1, 100), track(1), track(2))
}

func TestTracksThatAreNotInterleavedCostTheirOwnRatesAndOnlyTheIndexIsRead(t *testing.T) {
	content := twoTracks(10_000)
	path := filepath.Join(mediatest.Tree(t, map[string]string{"a.mp4": content}), "a.mp4")
	if m := mustRead(t, path); m.BitRate != m.Size.Per(m.Duration) || len(m.Warnings) != 1 || !strings.Contains(m.Warnings[0], "not interleaved") {
		t.Errorf("got %+v", m)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	counted, index := &countingFile{File: file}, len(content)-int(binary.BigEndian.Uint32([]byte(content)))
	if _, err := readMP4(t.Context(), io.NewSectionReader(counted, 0, int64(len(content)))); err != nil || counted.bytes > 2*index {
		t.Errorf("it read %d bytes for an index of %d: %v", counted.bytes, index, err)
	}
}

func TestPacketsWhoseTimesStartAgainOrAreMissingAskNoMoreThanTheirRate(t *testing.T) {
	list := "stream_index=2|pts_time=N/A|dts_time=N/A|size=900000|pos=N/A\n"
	for second := range 200 {
		list += fmt.Sprintf("stream_index=0|pts_time=9|dts_time=%d|size=900|pos=%d|side_data|\n\n", 5000+second%100, 70_000+1000*second)
		list += fmt.Sprintf("stream_index=1|pts_time=%d|dts_time=N/A|size=50|pos=%d\n", 5000+second%100, 70_900+1000*second)
		list += "stream_index=1|pts_time=N/A|dts_time=N/A|size=50|pos=N/A\n"
	}
	if s, err := readPackets(strings.NewReader(list)); err != nil || s.inOrder < 7900 || s.inOrder > 8000 {
		t.Errorf("got %+v, %v", s, err)
	}
}
