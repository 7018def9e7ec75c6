package tape

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"go.etcd.io/bbolt"

	"example.com/vodplane/datasource/internal/controlplane"
	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/storage/durable"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

func (r *rig) reindex() error { return r.reindexUntil(r.t.Context()) }

func (r *rig) reindexUntil(ctx context.Context) error {
	library := r.openLibrary()
	defer library.Close()
	_, err := Reindexing{
		DataDir: r.dir, Library: library, Owner: tapelib.Owner{Cluster: r.cluster, Agent: "t1"}, Logger: slog.New(slog.DiscardHandler),
	}.Run(ctx)
	return err
}

func TestTheIndexIsRebuiltFromTheCartridges(t *testing.T) {
	withRig(t, holding(2, 5, 2), func(r *rig) {
		r.start()
		titles := r.fill(3, 2)
		r.remove(titles[2])
		r.stop()
		r.must(r.reindex())
		if found := r.start(); len(found) != 2 {
			r.t.Errorf("with the old index at hand it found %+v", found)
		}

		r.stop()
		r.must(os.Remove(filepath.Join(r.dir, indexFile)))
		if _, err := Open(r.t.Context(), r.config()); err == nil || !strings.Contains(err.Error(), "tape reindex") {
			r.t.Fatalf("without an index: %v", err)
		}
		r.rot(first, tapelib.Start)
		r.must(os.WriteFile(filepath.Join(r.dir, indexFile), []byte(strings.Repeat("junk", 1e4)), 0o600))
		r.must(r.reindex())
		if found := r.start(); len(found) != 3 || found[0].Result != protocol.Found || r.state(first) != "damaged" {
			r.t.Errorf("it found %+v, with %+v", found, r.Status())
		}
		titles[0].Cartridges = 1
		r.expectWhole(titles...)
	})
}

func TestAnOldIndexOverwritesNothing(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		path := filepath.Join(r.dir, indexFile)
		old, err := os.ReadFile(path)
		r.must(err)
		titles := r.fill(2, 1)
		r.stop()
		r.must(os.WriteFile(path, old, 0o600))
		r.start()
		later := r.title("later", small, 1)
		r.archive(later)
		r.expectWhole(append(titles, later)...)
	})
}

// The folder was written by the first release, whose agent t1 was given two
// small titles and then told to remove the second. It must never be made anew.
func TestTheFirstReleasesDataFolderOpens(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{Cartridges: 3}, func(r *rig) {
		folder, err := zip.OpenReader("testdata/folder-v1.zip")
		r.must(err)
		defer folder.Close()
		r.must(os.CopyFS(r.dir, folder))
		r.cluster, err = controlplane.ClusterOf(r.dir, "t1", cluster.Tape)
		r.must(err)
		kept := &title{data: []byte("the frames of a film\n")}
		kept.Order = protocol.Order{Title: "Amélie", Size: 21, Digest: sha256.Sum256(kept.data), Cartridges: 2}
		for range 2 {
			found := r.start()
			if len(found) != 1 || found[0].Title != kept.Title || r.index.Cartridge(first).Dead() == 0 {
				r.t.Fatalf("it found %+v, with %+v", found, r.Status())
			}
			kept.Generation = found[0].Generation
			r.expectWhole(kept)
			r.stop()
			r.must(r.reindex())
		}
	})
}

func TestADamagedIndexIsRefusedAndCanBeRebuilt(t *testing.T) {
	page := os.Getpagesize()
	for name, damage := range map[string]func([]byte) []byte{
		"emptied":     func([]byte) []byte { return nil },
		"cut short":   func(file []byte) []byte { return file[:2*page] },
		"overwritten": func(file []byte) []byte { return slices.Concat(file[:2*page], make([]byte, len(file)-2*page)) },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, holding(2, 2, 1), func(r *rig) {
				r.start()
				film := r.fill(1, 1)[0]
				r.stop()
				path := filepath.Join(r.dir, indexFile)
				file, err := os.ReadFile(path)
				r.must(err)
				r.must(os.WriteFile(path, damage(file), 0o600))
				interrupted, cancel := context.WithCancel(r.t.Context())
				cancel()
				if err := r.reindexUntil(interrupted); !errors.Is(err, context.Canceled) {
					r.t.Fatalf("an interrupted rebuild gave %v", err)
				}
				if _, err := Open(r.t.Context(), r.config()); err == nil || !strings.Contains(err.Error(), "tape reindex") {
					r.t.Fatalf("it opened with %v", err)
				}
				r.must(r.reindex())
				r.start()
				r.expectWhole(film)
			})
		})
	}
}

func TestAnIndexOfALaterReleaseIsRefusedAndUntouched(t *testing.T) {
	withRig(t, holding(2, 2, 1), func(r *rig) {
		path := filepath.Join(r.dir, indexFile)
		db, err := bbolt.Open(path, 0o600, nil)
		r.must(err)
		r.must(db.Update(func(tx *bbolt.Tx) error {
			meta, err := tx.CreateBucket([]byte("meta"))
			r.must(err)
			return meta.Put([]byte("format"), []byte("2"))
		}))
		r.must(db.Close())
		before, err := os.ReadFile(path)
		r.must(err)
		_, err = Open(r.t.Context(), r.config())
		for _, err := range []error{err, r.reindex()} {
			if !errors.Is(err, index.ErrNewer) || strings.Contains(err.Error(), "tape reindex") {
				r.t.Errorf("got %v", err)
			}
		}
		if after, err := os.ReadFile(path); err != nil || !bytes.Equal(before, after) {
			r.t.Errorf("the file has changed: %v", err)
		}
	})
}

// A SCSI library has no lock of its own, so only the index keeps two rebuilds apart.
func TestASecondRebuildLeavesTheFirstsIndexAlone(t *testing.T) {
	withRig(t, holding(2, 2, 1), func(r *rig) {
		r.start()
		film := r.fill(1, 1)[0]
		r.stop()
		library, done := r.openLibrary(), make(chan error)
		rebuild := func() error {
			_, err := Reindexing{DataDir: r.dir, Library: library, Owner: tapelib.Owner{Agent: "t1"}, Logger: slog.New(slog.DiscardHandler)}.Run(r.t.Context())
			return err
		}
		go func() { done <- rebuild() }()
		synctest.Wait()
		if err := rebuild(); !errors.Is(err, durable.ErrLocked) {
			r.t.Errorf("the second gave %v", err)
		}
		r.must(errors.Join(<-done, library.Close()))
		r.start()
		r.expectWhole(film)
	})
}

// Generations are unique only within a cluster.
func TestARebuildDoesNotMixTwoClustersCartridges(t *testing.T) {
	withRig(t, holding(2, 2, 2), func(r *rig) {
		library := r.openLibrary()
		for barcode, cluster := range map[string]string{first: "old", second: "new"} {
			cartridge, err := library.Mount(r.t.Context(), 0, barcode, tapelib.Owner{Cluster: cluster, Agent: "t1"})
			r.must(err)
			r.must(errors.Join(cartridge.Erase(r.t.Context()), cartridge.Unmount(r.t.Context())))
		}
		r.must(library.Close())
		if err := r.reindex(); err == nil || !strings.Contains(err.Error(), `"old"`) || !strings.Contains(err.Error(), `"new"`) {
			r.t.Errorf("got %v", err)
		}
		if left, _ := filepath.Glob(filepath.Join(r.dir, indexFile+"*")); len(left) > 0 {
			r.t.Errorf("it left %v", left)
		}
	})
}
