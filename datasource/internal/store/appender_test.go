package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/testenv"
	"example.com/vodplane/internal/units"
)

func expectFile(t *testing.T, path string, want []byte) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Fatalf("the file's %d bytes are not the %d that were written: %v", len(got), len(want), err)
	}
}

func TestALargeFileIsWholeWhereverItsCopyWasCut(t *testing.T) {
	for _, size := range []units.Bytes{largeFile, largeFile + 3*block + 5} {
		data := testenv.Content("film", int(size))
		c := config(t.TempDir())
		c.Capacity = size
		s, err := Open(c)
		must(t, err)
		staging, err := s.Stage(7, size)
		must(t, err)
		must(t, staging.Expect(manifest.Manifest{{Name: "film", Size: size, SHA256: sha256.Sum256(data)}}))
		for _, cut := range []units.Bytes{0, 1, 2, block, 2*units.MiB + block, 3*units.MiB - 1, 6*units.MiB + 7, size - 1} {
			if err := staging.Receive(bytes.NewReader(data[staging.Offset():cut])); !errors.Is(err, io.ErrUnexpectedEOF) || staging.Offset() != cut {
				t.Fatalf("cut at %d: got %v at %d", cut, err, staging.Offset())
			}
			expectFile(t, staging.filePath("film"), data[:cut])
		}
		must(t, staging.Receive(bytes.NewReader(data[size-1:])))
		expectFile(t, staging.filePath("film"), data)
		must(t, s.Close())
	}
}

func TestBytesThatCannotGoDirectlyAreStillWritten(t *testing.T) {
	path, data := filepath.Join(t.TempDir(), "film"), testenv.Content("film", int(largeFile)+1)[1:] // at an odd address
	a, err := openAppender(path, 0, largeFile)
	must(t, err)
	if n, err := a.Write(data); n != len(data) || err != nil {
		t.Errorf("wrote %d bytes: %v", n, err)
	}
	must(t, a.Close())
	expectFile(t, path, data)
}

func TestAnUnfinishedFileKeepsOnlyTheBlocksThatItUses(t *testing.T) {
	path := filepath.Join(t.TempDir(), "film")
	a, err := openAppender(path, 0, 4*largeFile)
	must(t, err)
	_, err = a.Write(testenv.Content("film", int(units.MiB)))
	must(t, errors.Join(err, a.Close()))
	var stat syscall.Stat_t
	if must(t, syscall.Stat(path, &stat)); units.Bytes(stat.Blocks)*512 > 2*units.MiB {
		t.Errorf("a mebibyte takes %d blocks", stat.Blocks)
	}
}
