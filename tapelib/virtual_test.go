package tapelib_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"example.com/vodplane/internal/units"
	"example.com/vodplane/tapelib"
	"example.com/vodplane/tapelib/internal/device"
)

func TestVirtualLibraryTakesTheModelledTime(t *testing.T) {
	for _, speedup := range []float64{1, 100} {
		synctest.Test(t, func(t *testing.T) {
			library := must(tapelib.OpenVirtual(tapelib.VirtualConfig{Dir: t.TempDir(), Cartridges: 1, Capacity: 40 * units.MiB, Speedup: speedup}))
			defer library.Close()
			last := time.Now()
			took := func(what string, seconds float64) {
				if got := time.Since(last).Seconds(); math.Abs(got-seconds/speedup) > 0.007 {
					t.Errorf("at %v times the speed, %s took %v s, want %v s", speedup, what, got, seconds/speedup)
				}
				last = time.Now()
			}
			c := must(library.Mount(t.Context(), 0, "V00001L9", us))
			took("mounting", 12+17)
			archives := write(t, c, tapelib.Start, newTitle("film", 76*device.BlockSize)) // ends halfway along
			took("writing", 0.052)
			check(c.Unmount(t.Context()))
			took("unmounting", 55+30+12)
			c = mount(t, library, 0, "V00001L9")
			last = time.Now()
			must(c.Scan(t.Context(), archives[0].End))
			took("seeking", 90*77/160.)

			ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
			defer cancel()
			wantError(t, c.Verify(ctx, archives[0]), context.DeadlineExceeded)
		})
	}
}

// A crash leaves some length of the blocks, and of the marks at least those within it.
func TestVirtualCartridgeSurvivesACrashAtAnyLength(t *testing.T) {
	b := backEnd(t.TempDir())
	library, c, barcode := b.empty(t)
	archives := write(t, c, tapelib.Start, newTitle("first", 10), newTitle("second", 300_000))
	check(c.Unmount(t.Context()))
	path := filepath.Join(string(b), barcode)
	blocks, marks := must(os.ReadFile(path+".tar")), must(os.ReadFile(path+".marks"))
	for length := device.BlockSize; length <= len(blocks); length += device.BlockSize / 2 {
		check(os.WriteFile(path+".tar", blocks[:length], 0o600))
		check(os.WriteFile(path+".marks", append(marks, 0, 0, 0), 0o600))
		var whole []tapelib.Archive
		end := tapelib.Start
		for _, archive := range archives {
			if archive.End.Offset() <= units.Bytes(length) {
				whole, end = append(whole, archive), archive.End
			}
		}
		c := mount(t, library, 0, barcode)
		expect(t, c, whole...)
		whole = append(whole, write(t, c, end, newTitle("next", 900_000))...)
		check(c.Unmount(t.Context()))
		c = mount(t, library, 0, barcode)
		expect(t, c, whole...)
		check(c.Unmount(t.Context()))
	}
}

func TestAListOfMarksThatWasAwayOrStaleSpoilsNoCartridge(t *testing.T) {
	b := backEnd(t.TempDir())
	library, barcodes := b.open(t)
	marks, film := filepath.Join(string(b), barcodes[0]+".marks"), newTitle("film", 10)
	c := mount(t, library, 0, barcodes[0])
	check(os.Rename(marks, marks+".away"))
	_, err := c.Append(t.Context(), tapelib.Start, film.Header, bytes.NewReader(film.content))
	if !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without its marks, which would replace a new list on their return, it gave %v", err)
	}
	check(os.Rename(marks+".away", marks))
	archives := write(t, c, tapelib.Start, film)
	check(os.Truncate(marks, 0))
	archives = append(archives, write(t, c, archives[0].End, newTitle("next", 10))...)
	check(c.Unmount(t.Context()))
	expect(t, mount(t, library, 0, barcodes[0]), archives...)
}

func TestAnEmptyFileIsABlankCartridge(t *testing.T) {
	b := backEnd(t.TempDir())
	library, _ := b.open(t)
	check(os.WriteFile(filepath.Join(string(b), "ADDED1L9.tar"), nil, 0o600))
	c := mount(t, library, 0, "ADDED1L9")
	archives := write(t, c, tapelib.Start, newTitle("film", 10))
	check(c.Unmount(t.Context()))
	expect(t, mount(t, library, 0, "ADDED1L9"), archives...)
}

func TestDamageIsReportedAndHidesNoOtherTitle(t *testing.T) {
	b := backEnd(t.TempDir())
	_, c, barcode := b.empty(t)
	archives := write(t, c, tapelib.Start, newTitle("header", 10), newTitle("content", 300_000), newTitle("sound", 10), newTitle("last", 10))
	f := must(os.OpenFile(b.expose(t, barcode), os.O_WRONLY, 0))
	defer f.Close()
	for _, at := range []units.Bytes{archives[0].Start.Offset() + 1600, archives[1].Start.Offset() + 100_000, archives[3].Start.Offset()} {
		must(f.WriteAt([]byte("damage"), int64(at)))
	}
	want := tapelib.Contents{Archives: archives[1:3], Damaged: []tapelib.Position{archives[0].Start, archives[3].Start}, End: archives[3].End}
	if diff := cmp.Diff(want, must(c.Scan(t.Context(), tapelib.Start))); diff != "" {
		t.Error(diff)
	}
	wantError(t, c.Verify(t.Context(), archives[0]), tapelib.ErrCorrupt)
	wantError(t, c.Verify(t.Context(), archives[1]), tapelib.ErrCorrupt)
	check(c.Verify(t.Context(), archives[2]))
	archives[2].Generation--
	wantError(t, c.Verify(t.Context(), archives[2]), tapelib.ErrCorrupt)
}

func TestAReaderEndsWithTheCartridgesNextUse(t *testing.T) {
	_, c, _ := backEnd(t.TempDir()).empty(t)
	archives := write(t, c, tapelib.Start, newTitle("film", 10))
	_, content, err := c.Read(t.Context(), tapelib.Start)
	check(err)
	check(c.Verify(t.Context(), archives[0]))
	if data, err := io.ReadAll(content); err == nil {
		t.Errorf("a stale reader gave %q", data)
	}
}

func TestAnInspectorReadsAnyAgentsCartridge(t *testing.T) {
	b := backEnd(t.TempDir())
	library, c, barcode := b.empty(t)
	film := newTitle("film", 10)
	archives := write(t, c, tapelib.Start, film)
	check(c.Unmount(t.Context()))
	c = must(library.Inspect(t.Context(), 0, barcode))
	defer c.Unmount(t.Context()) //nolint:errcheck // nothing was written
	_, err := c.Append(t.Context(), tapelib.Start, film.Header, bytes.NewReader(film.content))
	wantError(t, err, tapelib.ErrReadOnly)
	expect(t, c, archives...)
}

func TestVirtualLibraryHasOneUserAndNeverReplacesOrDropsACartridge(t *testing.T) {
	b := backEnd(t.TempDir())
	library, barcodes := b.open(t)
	config := tapelib.VirtualConfig{Dir: string(b), Cartridges: 2}
	_, err := tapelib.OpenVirtual(config)
	wantError(t, err, device.ErrBusy)
	check(library.Close())
	check(os.Remove(b.expose(t, barcodes[0])))
	library = must(tapelib.OpenVirtual(config))
	defer library.Close()
	if got := must(library.Barcodes(t.Context())); !slices.Equal(got, barcodes[1:]) {
		t.Errorf("the cartridges are %v", got)
	}
}

func TestImpossibleLibrariesAreRefused(t *testing.T) {
	dir := t.TempDir()
	for _, config := range []tapelib.VirtualConfig{
		{}, {Dir: dir, Cartridges: -1}, {Dir: dir, Drives: -1}, {Dir: dir, Capacity: 1000}, {Dir: dir, Speedup: math.NaN()},
	} {
		if _, err := tapelib.OpenVirtual(config); err == nil {
			t.Errorf("%+v was accepted", config)
		}
	}
	for _, drives := range [][]string{nil, {dir}, {dir, dir}} {
		if _, err := tapelib.OpenLinux(t.Context(), tapelib.LinuxConfig{Changer: dir, Drives: drives}); err == nil {
			t.Errorf("the drives %v were accepted", drives)
		}
	}
}
