package container

import (
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/datasource/internal/filetree"
	"example.com/vodplane/datasource/internal/mediatest"
	"example.com/vodplane/datasource/internal/playrate"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
)

// fragmentedFile plays for 1 s in its index, and for 2, 3 and 4 s by the three ways to time a fragment.
func fragmentedFile(stated uint32) string {
	trak := mediatest.Box("trak", mediatest.Box("tkhd", mediatest.BigEndian(0, 0, 0, 7), string(make([]byte, 68))),
		mediatest.Box("mdia", mediatest.Box("mdhd", mediatest.BigEndian(0, 0, 0, 10, 0, 0)), mediatest.Box("minf", mediatest.Box("stbl", mediatest.Box("stts", mediatest.BigEndian(0, 1, 5, 2))))))
	fragment := func(tfhd, trun string) string {
		return mediatest.Box("moof", mediatest.Box("traf", mediatest.Box("tfhd", tfhd), mediatest.Box("trun", trun))) + mediatest.Box("mdat", "data")
	}
	return mediatest.Box("moov", mediatest.MovieHeader(1, stated), trak, mediatest.Box("mvex", mediatest.Box("trex", mediatest.BigEndian(0, 7, 1, 4, 0, 0)))) + mediatest.Box("mdat", "data") +
		fragment(mediatest.BigEndian(0, 7), mediatest.BigEndian(0, 5)) + fragment(mediatest.BigEndian(8, 7, 6), mediatest.BigEndian(0, 5)) + fragment(mediatest.BigEndian(0, 7), mediatest.BigEndian(0x301, 2, 0, 15, 99, 25, 99))
}

// described is a file's Info with its size, and with a rate that is at least the mean, as a title's is.
type described struct {
	Info
	Size units.Bytes
}

func mustRead(t *testing.T, path string) described {
	t.Helper()
	folder, name := filetree.Folder(filepath.Dir(path)), filepath.Base(path)
	file, err := filetree.Open(folder, name)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	info, err := Read(t.Context(), folder, name, file, Options{ReadsAll: true})
	if err != nil {
		t.Fatal(err)
	}
	size := units.Bytes(file.Size())
	info.BitRate = max(info.BitRate, playrate.Mean(size, info.Duration))
	return described{info, size}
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
		path := testenv.Shared(t, "data/media-samples/"+name)
		m := mustRead(t, path)
		if m.Duration.Round(time.Millisecond) != milliseconds*time.Millisecond || m.BitRate != max(m.Size.Per(m.Duration), plainMP4Rate(t, path)) {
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
	path := filepath.Join(mediatest.Tree(t, map[string]string{"big.mp4": mediatest.BigEndian(1) + "mdat" + mediatest.BigEndian(size>>32, size&(1<<32-1))}), "big.mp4")
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if _, err := file.WriteAt([]byte(mediatest.Box("moov", mediatest.MovieHeader(1, 7200))), size); err != nil {
		t.Fatal(err)
	}
	if m := mustRead(t, path); m.Duration != 2*time.Hour || m.Size <= size || m.BitRate.String() != "5.97 Mbps" {
		t.Errorf("got %+v", m)
	}
}

func TestEveryCutIsFound(t *testing.T) {
	index := func(tables ...string) string {
		return mediatest.Box("moov", mediatest.MovieHeader(1, 5), mediatest.Box("trak", mediatest.Box("mdia", mediatest.Box("minf", mediatest.Box("stbl", tables...)))))
	}
	fragment := mediatest.Box("moof") + mediatest.Box("mdat", "data")
	for name, file := range map[string]string{
		"index last":    mediatest.MovieFile(1, 5, 20),
		"index first":   index() + mediatest.Box("mdat", mediatest.Filler(20)),
		"endless mdat":  index(mediatest.Box("stco", mediatest.BigEndian(0, 1, 200))) + mediatest.BigEndian(0) + "mdat" + mediatest.Filler(24),
		"segment index": index() + mediatest.Box("sidx", mediatest.BigEndian(0, 1, 1, 0, 0, 2, 20, 1, 0, 20, 1, 0)) + fragment + fragment,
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
	if got, err := durationOf(t, mediatest.MovieFile(1, 5, 20)+"trailer of the camera"); err != nil || got != 5*time.Second {
		t.Errorf("got %v, %v", got, err)
	}
}

func FuzzContainers(f *testing.F) {
	f.Add(mediatest.MovieFile(1000, 5000, 8))
	f.Add(randomMovie(rand.New(rand.NewPCG(1, 1))).file)
	f.Add(fragmentedFile(0) + mediatest.Box("sidx", mediatest.BigEndian(0, 1, 1, 0, 0, 0)))
	f.Add("\x1a\x45\xdf\xa3\x80\x18\x53\x80\x67\x01\x00\x00\x00\x00\x00\x00\x01x")
	f.Fuzz(func(t *testing.T, file string) {
		_ = checkStatedLength(io.NewSectionReader(strings.NewReader(file), 0, int64(len(file))))
		if got, _ := durationOf(t, file); got < 0 {
			t.Errorf("the duration is %v", got)
		}
	})
}
