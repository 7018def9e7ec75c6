package tape

import (
	"archive/zip"
	"crypto/sha256"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/datasource/internal/uplink"
	"example.com/vodplane/internal/protocol"
	"example.com/vodplane/tapelib"
)

func hourly(c *Config) { c.RepackInterval = time.Hour }

func (r *rig) awaitNoDeadSpace() {
	r.t.Helper()
	r.await(time.Minute, "the repack", func() bool {
		for _, c := range r.index.Cartridges() {
			if c.Dead() > 0 || c.Repacking {
				return false
			}
		}
		return true
	})
}

func TestARepackFreesDeadSpaceAndKeepsTwoCopiesApart(t *testing.T) {
	for _, crashAt := range []string{"never", "reading", "verifying", "erasing"} {
		t.Run("crash "+crashAt, func(t *testing.T) {
			withRig(t, holding(4, 3, 1), func(r *rig) {
				r.adjust = hourly
				r.start()
				titles := r.fill(4, 2)
				r.remove(titles[:2]...)
				if crashAt != "never" {
					r.await(time.Second, "the repack", func() bool { return r.state(first) == "repacking" })
					r.awaitDrive(crashAt)
					r.crash()
					r.expectWhole(titles[2:]...)
				}
				r.awaitNoDeadSpace()
				r.expectWhole(titles[2:]...)
				if load, _ := r.Load(0); load.Tape.Blank != 1 || len(r.index.Replicas()) != 2 {
					r.t.Errorf("it ended as %+v", r.Status())
				}
				if o := r.last(titles[2]); o.Result != protocol.Repacked || !slices.Equal(o.Cartridges, r.on(titles[2])) {
					r.t.Errorf("it reported %+v of a title on %v", o, r.on(titles[2]))
				}
			})
		})
	}
}

func TestNoRepackStartsThatWouldHaveToMergeTwoCopies(t *testing.T) {
	withRig(t, holding(4, 2, 2), func(r *rig) {
		r.adjust = hourly
		r.start()
		titles := r.fill(3, 2)
		r.remove(titles[1:]...)
		if time.Sleep(3 * time.Hour); count(r.metrics.read) > 0 || count(r.metrics.repacks) > 0 {
			r.t.Errorf("it tried: %+v", r.Status())
		}
		r.expectWhole(titles[0])
	})
}

func TestARepackGathersPopularTitlesOnlyOnceRecallsWouldPayForIt(t *testing.T) {
	withRig(t, holding(2, 4, 1), func(r *rig) {
		r.adjust = hourly
		r.start()
		titles := r.fill(4, 1)
		var holdings []protocol.Holding
		for i, t := range titles {
			holdings = append(holdings, protocol.Holding{Title: t.Title, Generation: t.Generation, Cartridges: r.on(t), Interest: protocol.Interest{Recalls: float64(i % 2)}})
		}
		if audit := r.start(holdings...); len(audit) > 0 {
			r.t.Errorf("the audit found %+v", audit)
		}
		if time.Sleep(3 * time.Hour); count(r.metrics.repacks) > 0 || slices.Equal(r.on(titles[1]), r.on(titles[3])) {
			r.t.Fatalf("with no recalls: %+v", r.Status())
		}
		r.expectWhole(titles[1], titles[3], titles[1], titles[3])
		r.await(time.Minute, "the repack", func() bool { return count(r.metrics.repacks) == 2 })
		if !slices.Equal(r.on(titles[1]), r.on(titles[3])) {
			r.t.Errorf("the popular titles are on %v and %v", r.on(titles[1]), r.on(titles[3]))
		}
		if time.Sleep(3 * time.Hour); count(r.metrics.repacks) != 2 {
			r.t.Errorf("it did not come to rest: %d cartridges were repacked", count(r.metrics.repacks))
		}
		r.expectWhole(titles...)
		if audit := r.Audit(holdings); len(audit) != 4 || audit[0].Result != protocol.Repacked {
			r.t.Errorf("the audit found %+v", audit)
		}
	})
}

func (r *rig) reindex() error {
	library := r.openLibrary()
	defer library.Close()
	_, err := Reindexing{
		DataDir: r.dir, Library: library, Owner: tapelib.Owner{Cluster: r.cluster, Agent: "t1"}, Logger: slog.New(slog.DiscardHandler),
	}.Run(r.t.Context())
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
		r.cluster, err = uplink.ClusterOf(r.dir, "t1", true)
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
