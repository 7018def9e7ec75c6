package tapelib_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
	"example.com/vodplane/tapelib/internal/device"
	"example.com/vodplane/tapelib/internal/format"
	"example.com/vodplane/tapelib/internal/linux"
	"example.com/vodplane/tapelib/internal/virtual"
)

var us = tapelib.Owner{Cluster: "conformance", Agent: "tape-1"}

// backEnd is the folder of a virtual library, or empty for the one in TAPE_CHANGER.
type backEnd string

// The suite uses the first two cartridges of the library.
func eachBackEnd(t *testing.T, test func(*testing.T, backEnd)) {
	t.Run("virtual", func(t *testing.T) { test(t, backEnd(t.TempDir())) })
	t.Run("linux", func(t *testing.T) {
		if os.Getenv("TAPE_CHANGER") == "" {
			t.Skip("TAPE_CHANGER is not set")
		}
		library, barcodes := backEnd("").open(t)
		for _, barcode := range barcodes[:2] {
			c, err := library.Mount(t.Context(), 0, barcode, us)
			if err != nil {
				t.Fatalf("the suite needs two cartridges that are blank or its own: %v", err)
			}
			check(c.Unmount(t.Context()))
		}
		test(t, "")
	})
}

func drives() []string { return strings.Fields(os.Getenv("TAPE_DRIVES")) }

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func (b backEnd) open(t *testing.T) (*tapelib.Library, []string) {
	var library *tapelib.Library
	if b == "" {
		library = must(tapelib.OpenLinux(t.Context(), tapelib.LinuxConfig{Changer: os.Getenv("TAPE_CHANGER"), Drives: drives()}))
	} else {
		library = must(tapelib.OpenVirtual(tapelib.VirtualConfig{Dir: string(b), Cartridges: 4, Capacity: 16 * units.MiB, Speedup: 1e6}))
	}
	t.Cleanup(func() { _ = library.Close() })
	return library, must(library.Barcodes(t.Context()))
}

// raw gives a cartridge to use without any of the library's guards.
func (b backEnd) raw(t *testing.T, index int, use func(device.Tape)) {
	var changer device.Changer
	if b == "" {
		changer = must(linux.Open(t.Context(), os.Getenv("TAPE_CHANGER"), drives()))
	} else {
		changer = must(virtual.Open(string(b), 4, tapetime.Faster(tapetime.LTO9(), 1e6)))
	}
	tape := must(changer.Load(t.Context(), 0, must(changer.Barcodes(t.Context()))[index]))
	check(tape.Locate(t.Context(), 0))
	use(tape)
	check(errors.Join(tape.Unload(t.Context()), changer.Close()))
}

// overwrite starts a cartridge anew with one block.
func (b backEnd) overwrite(t *testing.T, index int, data []byte) {
	b.raw(t, index, func(tape device.Tape) {
		var block [device.BlockSize]byte
		copy(block[:], data)
		check(tape.WriteBlock(t.Context(), &block))
		check(tape.WriteFilemark(t.Context()))
	})
}

func label(version int, owner tapelib.Owner, barcode string) []byte {
	var out bytes.Buffer
	check(format.WriteLabel(&out, tapelib.Label{Version: version, Owner: owner, Barcode: barcode}, time.Now()))
	return out.Bytes()
}

func mount(t *testing.T, library *tapelib.Library, drive int, barcode string) *tapelib.Cartridge {
	c := must(library.Mount(t.Context(), drive, barcode, us))
	t.Cleanup(func() { check(c.Unmount(context.Background())) })
	return c
}

func (b backEnd) empty(t *testing.T) (*tapelib.Library, *tapelib.Cartridge, string) {
	library, barcodes := b.open(t)
	c := mount(t, library, 0, barcodes[0])
	check(c.Erase(t.Context()))
	return library, c, barcodes[0]
}

type title struct {
	tapelib.Header
	content []byte
}

func newTitle(id string, sizes ...int) title {
	made := title{Header: tapelib.Header{Title: id, Generation: 1<<64 - 1, Duration: time.Hour + 1, BitRate: 5 * units.Mbps}}
	random := rand.NewChaCha8(sha256.Sum256([]byte(id)))
	for i, size := range sizes {
		data := make([]byte, size)
		must(random.Read(data))
		name := fmt.Sprintf("%d 映画/%s\\\n#.ts", i, strings.Repeat("long", 50))
		made.Files = append(made.Files, manifest.File{Name: name, Size: units.Bytes(size), SHA256: sha256.Sum256(data)})
		made.content = append(made.content, data...)
	}
	made.Entry = made.Files[0].Name
	return made
}

func write(t *testing.T, c *tapelib.Cartridge, at tapelib.Position, titles ...title) (archives []tapelib.Archive) {
	for _, title := range titles {
		archive := must(c.Append(t.Context(), at, title.Header, bytes.NewReader(title.content)))
		archives, at = append(archives, archive), archive.End
	}
	return archives
}

// expect checks that a cartridge holds exactly these archives, all sound.
func expect(t *testing.T, c *tapelib.Cartridge, archives ...tapelib.Archive) {
	t.Helper()
	want := tapelib.Contents{Archives: archives, End: tapelib.Start}
	for _, archive := range archives {
		check(c.Verify(t.Context(), archive))
		want.End = archive.End
	}
	if diff := cmp.Diff(want, must(c.Scan(t.Context(), tapelib.Start))); diff != "" {
		t.Fatal(diff)
	}
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got the error %v, want %v", got, want)
	}
}

func TestBlankCartridgeIsLabelledByItsFirstTitle(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		library, barcodes := b.open(t)
		c := mount(t, library, 0, barcodes[0])
		if _, labelled := c.Label(); labelled && b == "" {
			t.Skip("the first cartridge has been used before")
		} else if labelled {
			t.Fatal("a new cartridge has a label")
		}
		expect(t, c)
		film := newTitle("film", 10)
		_, err := c.Append(t.Context(), tapelib.Start+2, film.Header, bytes.NewReader(film.content))
		wantError(t, err, tapelib.ErrCorrupt)
		archives := write(t, c, tapelib.Start, film)
		check(c.Unmount(t.Context()))
		c = mount(t, library, 1, barcodes[0])
		if got, ok := c.Label(); !ok || got != (tapelib.Label{Version: 1, Owner: us, Barcode: barcodes[0]}) {
			t.Errorf("the label is %+v", got)
		}
		expect(t, c, archives...)
	})
}

func TestTitlesComeBackByteForByteInAnyOrder(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		library, c, barcode := b.empty(t)
		titles := []title{
			newTitle("../\x00/é", 0, 700_000, 0, 512, 0), newTitle(strings.Repeat("é", 100), 1),
			newTitle("-", device.BlockSize), newTitle("nothing", 0),
		}
		archives := write(t, c, tapelib.Start, titles...)
		check(c.Unmount(t.Context()))
		c = mount(t, library, 1, barcode)
		for _, i := range []int{2, 0, 3, 1, 1} {
			got, content, err := c.Read(t.Context(), archives[i].Start)
			check(err)
			if !cmp.Equal(got, archives[i]) || !bytes.Equal(must(io.ReadAll(content)), titles[i].content) {
				t.Errorf("%q came back changed", titles[i].Title)
			}
			if got, want := must(tapelib.Footprint(got.Header)), (got.End - got.Start).Offset(); got != want {
				t.Errorf("the footprint is %d, but the archive takes %d", got, want)
			}
		}
		expect(t, c, archives...)
		for _, nowhere := range []tapelib.Position{-1, 0, archives[0].Start + 1, archives[3].End, 1000} {
			_, _, err := c.Read(t.Context(), nowhere)
			wantError(t, err, tapelib.ErrCorrupt)
		}
		check(c.Erase(t.Context()))
		expect(t, c)
	})
}

func TestAppendRefusesToCutAnArchiveOrTheLabel(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		_, c, _ := b.empty(t)
		film := newTitle("film", 600_000)
		archives := write(t, c, tapelib.Start, film)
		for _, at := range []tapelib.Position{0, 1, tapelib.Start + 1, archives[0].End - 1, archives[0].End + 1, 1000} {
			_, err := c.Append(t.Context(), at, film.Header, bytes.NewReader(film.content))
			wantError(t, err, tapelib.ErrCorrupt)
		}
		expect(t, c, archives...)
	})
}

func TestWrongContentLeavesNoArchive(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		_, c, _ := b.empty(t)
		archives := write(t, c, tapelib.Start, newTitle("first", 10))
		film := newTitle("film", 600_000)
		for _, content := range [][]byte{film.content[1:], append(bytes.Clone(film.content), 0), make([]byte, 600_000)} {
			_, err := c.Append(t.Context(), archives[0].End, film.Header, bytes.NewReader(content))
			wantError(t, err, tapelib.ErrContent)
			expect(t, c, archives...)
		}
		expect(t, c, append(archives, write(t, c, archives[0].End, film)...)...)
	})
}

func TestEndOfTapeSparesEarlierTitlesAndLeavesRoomForSmallerOnes(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		_, c, _ := b.empty(t)
		film := newTitle("film", 6<<20)
		archives := write(t, c, tapelib.Start, film)
		for {
			archive, err := c.Append(t.Context(), archives[len(archives)-1].End, film.Header, bytes.NewReader(film.content))
			if err != nil {
				wantError(t, err, tapelib.ErrEndOfTape)
				break
			}
			archives = append(archives, archive)
		}
		expect(t, c, archives...)
		last := len(archives) - 1
		expect(t, c, append(archives[:last], write(t, c, archives[last].Start, newTitle("short", 10))...)...)
	})
}

func TestCartridgesOfOthersAreRefusedAndUntouched(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		library, barcodes := b.open(t)
		check(library.Close())
		defer b.overwrite(t, 1, label(1, us, barcodes[1]))
		for _, c := range []struct {
			first []byte
			want  error
		}{
			{[]byte("someone's backup"), tapelib.ErrForeign},
			{nil, tapelib.ErrForeign},
			{label(1, tapelib.Owner{Cluster: "other", Agent: us.Agent}, barcodes[1]), tapelib.ErrForeign},
			{label(1, tapelib.Owner{Cluster: us.Cluster, Agent: "other"}, barcodes[1]), tapelib.ErrForeign},
			{label(1, us, barcodes[0]), tapelib.ErrWrongCartridge},
			{label(2, us, barcodes[1]), tapelib.ErrVersion},
		} {
			b.overwrite(t, 1, c.first)
			library, _ := b.open(t)
			_, err := library.Mount(t.Context(), 0, barcodes[1], us)
			wantError(t, err, c.want)
			if inspected, err := library.Inspect(t.Context(), 0, barcodes[1]); err == nil {
				wantError(t, inspected.Erase(t.Context()), tapelib.ErrReadOnly)
				check(inspected.Unmount(t.Context()))
			} else {
				wantError(t, err, c.want)
			}
			check(library.Close())
			b.raw(t, 1, func(tape device.Tape) {
				var block [device.BlockSize]byte
				check(tape.ReadBlock(t.Context(), &block))
				if !bytes.Equal(bytes.TrimRight(block[:], "\x00"), bytes.TrimRight(c.first, "\x00")) {
					t.Error("the cartridge was overwritten")
				}
			})
		}
	})
}

func TestCartridgeWrittenByPlainTarIsForeign(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		library, barcodes := b.open(t)
		run(t, t.TempDir(), "tar", "-cf", b.expose(t, barcodes[1]), ".")
		_, err := library.Mount(t.Context(), 1, barcodes[1], us)
		wantError(t, err, tapelib.ErrForeign)
		check(library.Close())
		b.overwrite(t, 1, label(1, us, barcodes[1]))
	})
}

func TestDrivesWorkSideBySideButShareNothing(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		library, first, _ := b.empty(t)
		barcodes := must(library.Barcodes(t.Context()))
		_, err := library.Mount(t.Context(), 0, barcodes[1], us)
		wantError(t, err, device.ErrBusy)
		_, err = library.Mount(t.Context(), 1, barcodes[0], us)
		wantError(t, err, device.ErrBusy)
		_, err = library.Mount(t.Context(), 1, "MISSING", us)
		wantError(t, err, tapelib.ErrNoCartridge)
		var group errgroup.Group
		for i, c := range []*tapelib.Cartridge{first, mount(t, library, 1, barcodes[1])} {
			group.Go(func() error {
				return c.Verify(t.Context(), write(t, c, tapelib.Start, newTitle(barcodes[i], 1<<20))[0])
			})
		}
		check(group.Wait())
	})
}

type killer struct{}

func (killer) Read([]byte) (int, error) { return 0, syscall.Kill(os.Getpid(), syscall.SIGKILL) }

func TestKillInMidWriteLosesOnlyTheTitleBeingWritten(t *testing.T) {
	film := newTitle("film", 2<<20)
	if dir, isVictim := os.LookupEnv("TAPE_TEST_VICTIM"); isVictim {
		library, barcodes := backEnd(dir).open(t)
		c := mount(t, library, 0, barcodes[0])
		end := must(c.Scan(t.Context(), tapelib.Start)).End
		must(c.Append(t.Context(), end, film.Header, io.MultiReader(bytes.NewReader(film.content[:1<<20]), killer{})))
	}
	name := t.Name()
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		library, c, barcode := b.empty(t)
		archives := write(t, c, tapelib.Start, newTitle("first", 300_000))
		check(errors.Join(c.Unmount(t.Context()), library.Close()))
		victim := exec.Command(must(os.Executable()), "-test.run=^"+name+"$")
		victim.Env = append(os.Environ(), "TAPE_TEST_VICTIM="+string(b))
		if out, err := victim.CombinedOutput(); err == nil || !strings.Contains(err.Error(), "killed") {
			t.Fatalf("the writer was not killed: %v\n%s", err, out)
		}
		library, _ = b.open(t)
		c = mount(t, library, 1, barcode) // it was left in drive 0
		expect(t, c, archives...)
		_, torn, err := c.Read(t.Context(), archives[0].End)
		check(err)
		_, err = io.ReadAll(torn)
		wantError(t, err, tapelib.ErrCorrupt)
		expect(t, c, append(archives, write(t, c, archives[0].End, film)...)...)
	})
}

func run(t *testing.T, dir, program string, args ...string) {
	t.Helper()
	cmd := exec.Command(testenv.Program(t, program), args...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %v\n%s", cmd.Args, err, out)
	}
}

// expose returns the path at which other programs find a cartridge.
func (b backEnd) expose(t *testing.T, barcode string) string {
	if b != "" {
		return filepath.Join(string(b), barcode+".tar")
	}
	changer := os.Getenv("TAPE_CHANGER")
	for line := range strings.Lines(string(must(exec.Command("mtx", "-f", changer, "status").Output()))) {
		var slot int
		if n, _ := fmt.Sscanf(line, " Storage Element %d", &slot); n == 1 && strings.Contains(line, barcode) {
			run(t, "", "mtx", "-f", changer, "load", fmt.Sprint(slot), "0")
		}
	}
	return drives()[0]
}

func TestGNUTarAloneRestoresACartridge(t *testing.T) {
	eachBackEnd(t, func(t *testing.T, b backEnd) {
		_, c, barcode := b.empty(t)
		titles := []title{newTitle("../Amélie: 2001", 700_000, 0, 3), newTitle(strings.Repeat("x", 200), 1)}
		write(t, c, tapelib.Start, titles...)
		check(c.Unmount(t.Context()))
		dir, path := t.TempDir(), b.expose(t, barcode)
		if b != "" {
			run(t, dir, "tar", "--ignore-zeros", "-xf", path)
		} else {
			for file := range 1 + len(titles) {
				run(t, dir, "mt", "-f", path, "asf", fmt.Sprint(file))
				run(t, dir, "tar", "-b", "512", "-xf", path)
			}
		}
		if label := must(os.ReadFile(filepath.Join(dir, "vodplane-label.json"))); !bytes.Contains(label, []byte(barcode)) {
			t.Errorf("the label is %s", label)
		}
		for i, pattern := range []string{"___Amélie__2001.*", "xxx*"} {
			folder := must(filepath.Glob(filepath.Join(dir, pattern)))[0]
			var content []byte
			for _, f := range titles[i].Files {
				content = append(content, must(os.ReadFile(filepath.Join(folder, "files", f.Name)))...)
			}
			if !bytes.Equal(content, titles[i].content) {
				t.Errorf("%s was restored wrongly", folder)
			}
			if b != "" { // the same bytes as on any back end
				run(t, folder, "sha256sum", "-c", "SHA256SUMS")
			}
		}
	})
}
