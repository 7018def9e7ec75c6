package blocks

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/units"
)

// BenchmarkStart opens a disk of 20 TB that is full of the smallest pieces that it would cut. Their files are sparse.
func BenchmarkStart(b *testing.B) {
	const storage, pieces, perTitle = 20 * units.TB, partial.MaxPieces / 2, 32
	dir, sparse := b.TempDir(), b.TempDir()
	for i := range pieces / perTitle {
		name := fmt.Sprint("film ", i)
		t := &title{key: partial.KeyOf(name)}
		t.dir = filepath.Join(dir, fmt.Sprintf(titleName, uint64(t.key), 0))
		list := new(layout).encode(&version{head: head{Title: name}})
		must(b, errors.Join(os.Mkdir(t.dir, 0o750), os.WriteFile(filepath.Join(t.dir, list.name), list.data, 0o600)))
		for suffix, size := range map[string]units.Bytes{dataSuffix: storage / pieces * 99 / 100, indexSuffix: recordSize} {
			model := filepath.Join(sparse, fmt.Sprint(i, suffix))
			must(b, errors.Join(os.WriteFile(model, nil, 0o600), os.Truncate(model, int64(size))))
			for n := range perTitle {
				p := piece{title: t, Piece: partial.Piece{Key: t.key.Sub(n), Size: storage / pieces, Rendition: uint8(n / 16), Part: uint8(n % 16), Parts: 16}}
				must(b, os.Link(model, p.path(suffix)))
			}
		}
	}
	before, start := liveHeap(), time.Now()
	s := Open(Config{Dir: dir, Storage: storage, Room: func(units.Bytes) units.Bytes { return storage }, Logger: slog.Default()})
	defer s.Close()
	b.ReportMetric(time.Since(start).Seconds(), "ready-s")
	if <-s.Counted(); s.Kept() < storage*98/100 {
		b.Fatalf("only %s were counted", s.Kept())
	}
	b.ReportMetric(time.Since(start).Seconds(), "counted-s")
	b.ReportMetric((liveHeap()-before)/1e6, "heap-MB")
	b.ReportMetric(0, "ns/op")
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
