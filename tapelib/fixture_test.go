package tapelib_test

import (
	"archive/zip"
	"bytes"
	_ "embed"
	"io"
	"os"
	"testing"
	"time"

	"example.com/vodplane/tapelib"
)

// This cartridge was written by the first release, and must never be made anew.
// It is embedded so that the test binary can be carried to a host with a library.
//
//go:embed testdata/cartridge-v1.zip
var firstRelease []byte

func TestTheFirstReleasesCartridgeReads(t *testing.T) {
	fixture, dir := must(zip.NewReader(bytes.NewReader(firstRelease), int64(len(firstRelease)))), t.TempDir()
	check(os.CopyFS(dir, fixture))
	library := must(tapelib.OpenVirtual(tapelib.VirtualConfig{Dir: dir, Cartridges: 1, Speedup: 1e6}))
	defer library.Close()
	cartridge := must(library.Inspect(t.Context(), 0, "V00001L9"))
	defer func() { check(cartridge.Unmount(t.Context())) }()
	label, _ := cartridge.Label()
	contents := must(cartridge.Scan(t.Context(), tapelib.Start))
	if label.Agent != "t1" || label.Version != 1 || len(contents.Archives) != 2 || len(contents.Damaged) > 0 {
		t.Fatalf("it has %+v and %+v", label, contents)
	}
	archive, content, err := cartridge.Read(t.Context(), contents.Archives[0].Start)
	check(err)
	if data := string(must(io.ReadAll(content))); archive.Title != "Amélie" || archive.Entry != "film.mp4" || archive.Duration != 8*time.Second || data != "the frames of a film\n" {
		t.Errorf("it has %+v with %q", archive, data)
	}
}
