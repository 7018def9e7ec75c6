package media

import (
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/testenv"
)

func be(uint32Reader ...uint32) string {
	out, _ := binary.Append(nil, binary.BigEndian, uint32Reader)
	return string(out)
}

func box(name string, payload ...string) string {
	content := strings.Join(payload, "")
	return be(uint32(8+len(content))) + name + content
}

func movieHeader(timescale, duration uint32) string {
	return box("mvhd", be(0, 0, 0, timescale, duration), string(make([]byte, 80)))
}

func movieFile(timescale, duration uint32, dataSize int) string {
	return box("ftyp", "isom", be(0)) + box("mdat", filler(dataSize)) + box("moov", movieHeader(timescale, duration))
}

// fragmentedFile plays for 1 s in its index, and for 2, 3 and 4 s by the three ways to time a fragment.
func fragmentedFile(stated uint32) string {
	trak := box("trak", box("tkhd", be(0, 0, 0, 7), string(make([]byte, 68))),
		box("mdia", box("mdhd", be(0, 0, 0, 10, 0, 0)), box("minf", box("stbl", box("stts", be(0, 1, 5, 2))))))
	fragment := func(tfhd, trun string) string {
		return box("moof", box("traf", box("tfhd", tfhd), box("trun", trun))) + box("mdat", "data")
	}
	return box("moov", movieHeader(1, stated), trak, box("mvex", box("trex", be(0, 7, 1, 4, 0, 0)))) + box("mdat", "data") +
		fragment(be(0, 7), be(0, 5)) + fragment(be(8, 7, 6), be(0, 5)) + fragment(be(0, 7), be(0x301, 2, 0, 15, 99, 25, 99))
}

func durationOf(t *testing.T, file string) (time.Duration, error) {
	m, err := readMP4(t.Context(), io.NewSectionReader(strings.NewReader(file), 0, int64(len(file))))
	if err != nil {
		return 0, err
	}
	return m.duration(), nil
}

func TestSampleFilesGiveTheirStatedDurations(t *testing.T) {
	for name, milliseconds := range map[string]time.Duration{
		"go-mp4/sample.mp4": 1024, "go-mp4/sample_fragmented.mp4": 1210, "mp4ff/prog_8s.mp4": 8000,
		"mp4ff/bbb5s_aac_sidx.mp4": 5013, "mp4ff/v300_multiple_segments.mp4": 8000,
	} {
		m := mustProbe(t, testenv.Shared(t, "data/media-samples/"+name))
		if m.Duration.Round(time.Millisecond) != milliseconds*time.Millisecond || m.BitRate != max(m.Size.Per(m.Duration), plainMP4Rate(t, filepath.Join(m.Dir, m.Entry))) {
			t.Errorf("%s: got %+v", name, m)
		}
	}
}

func TestFragmentsCountWhateverTheHeaderSays(t *testing.T) {
	for _, stated := range []uint32{0, 1, 3900} {
		if got, err := durationOf(t, fragmentedFile(stated)); err != nil || got != 10*time.Second {
			t.Errorf("header %d s: got %v, %v", stated, got, err)
		}
	}
}

func TestAnIndexBeyond4GiBIsFound(t *testing.T) {
	const size = 5 << 30
	path := filepath.Join(tree(t, map[string]string{"big.mp4": be(1) + "mdat" + be(size>>32, size&(1<<32-1))}), "big.mp4")
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if _, err := file.WriteAt([]byte(box("moov", movieHeader(1, 7200))), size); err != nil {
		t.Fatal(err)
	}
	if m := mustProbe(t, path); m.Duration != 2*time.Hour || m.Size <= size || m.BitRate.String() != "5.97 Mbps" {
		t.Errorf("got %+v", m)
	}
}

func TestEveryCutIsFound(t *testing.T) {
	index := func(tables ...string) string {
		return box("moov", movieHeader(1, 5), box("trak", box("mdia", box("minf", box("stbl", tables...)))))
	}
	fragment := box("moof") + box("mdat", "data")
	for name, file := range map[string]string{
		"index last":    movieFile(1, 5, 20),
		"index first":   index() + box("mdat", filler(20)),
		"endless mdat":  index(box("stco", be(0, 1, 200))) + be(0) + "mdat" + filler(24),
		"segment index": index() + box("sidx", be(0, 1, 1, 0, 0, 2, 20, 1, 0, 20, 1, 0)) + fragment + fragment,
	} {
		if _, err := durationOf(t, file); err != nil {
			t.Errorf("%s, whole: %v", name, err)
		}
		for length := range len(file) {
			if _, err := durationOf(t, file[:length]); !errors.Is(err, errTruncated) {
				t.Errorf("%s, cut to %d of %d bytes: got %v", name, length, len(file), err)
			}
		}
	}
}

func TestACamerasTrailerIsNoCut(t *testing.T) {
	if got, err := durationOf(t, movieFile(1, 5, 20)+"trailer of the camera"); err != nil || got != 5*time.Second {
		t.Errorf("got %v, %v", got, err)
	}
}

func FuzzContainers(f *testing.F) {
	f.Add(movieFile(1000, 5000, 8))
	f.Add(randomMovie(rand.New(rand.NewPCG(1, 1))).file)
	f.Add(fragmentedFile(0) + box("sidx", be(0, 1, 1, 0, 0, 0)))
	f.Add("\x1a\x45\xdf\xa3\x80\x18\x53\x80\x67\x01\x00\x00\x00\x00\x00\x00\x01x")
	f.Fuzz(func(t *testing.T, file string) {
		_ = checkStatedLength(io.NewSectionReader(strings.NewReader(file), 0, int64(len(file))))
		if got, _ := durationOf(t, file); got < 0 {
			t.Errorf("the duration is %v", got)
		}
	})
}
