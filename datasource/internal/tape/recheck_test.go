package tape

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/datasource/internal/tape/internal/index"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

func (r *rig) awaitCounted(t *title, cartridges int) {
	r.t.Helper()
	r.await(time.Minute, "the copies of "+t.Title, func() bool { o := r.last(t); return o.Result == protocol.Repacked && len(o.Cartridges) == cartridges })
}

// failReads makes a cartridge give a read error in each title's content, in every drive, until mend is called.
func (r *rig) failReads(barcode string) (mend func()) {
	whole, err := os.ReadFile(r.file(barcode))
	r.must(err)
	rewrite := func() { r.must(os.WriteFile(r.file(barcode), whole, 0o600)) }
	ended := make(chan struct{})
	go func() {
		// The file is whole as it is loaded, and shrinks under the drive that reads it.
		for cut := false; ; {
			select {
			case <-ended:
				return
			case <-time.After(time.Millisecond):
			}
			drives, _ := r.drives.listDrives()
			reading := false
			for _, d := range drives {
				reading = reading || d.State == "reading" && d.Cartridge == barcode
			}
			if reading && !cut {
				r.must(os.Truncate(r.file(barcode), int64(tapelib.Start.Offset())))
			} else if cut && !reading {
				rewrite()
			}
			cut = reading
		}
	}()
	return func() { close(ended); synctest.Wait(); rewrite() }
}

func TestALastCopyThatGaveReadErrorsComesBackAndIsNeverErased(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{Speedup: 10}, func(r *rig) {
		r.adjust = func(c *Config) { c.RepackInterval = time.Second }
		r.start()
		film := r.title("film", 50*small, 1)
		r.archive(film)
		mend := r.failReads(first)
		for range 60 {
			if r.last(film).Result != protocol.Lost && r.recall(r.t.Context(), film, protocol.Urgent) != nil {
				time.Sleep(time.Second)
			}
		}
		if mend(); r.last(film).Result != protocol.Lost || count(r.metrics.failures) != maxFailures-1 {
			r.t.Fatalf("after %d failures it reported %+v", count(r.metrics.failures), r.last(film))
		}
		r.awaitCounted(film, 1)
		r.await(time.Minute, "the cartridge", func() bool { return r.state(first) != "damaged" && r.state(first) != "repacking" })
		r.expectWhole(film)
	})
}

func TestACopyThatWasGivenUpComesBackAfterARestart(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		titles := r.fill(3, 2)
		r.remove(titles[2])
		for _, t := range titles[:2] {
			r.must(r.index.DropCopy(t.Generation, first))
		}
		r.must(r.index.DropCopy(titles[0].Generation, second))
		r.start()
		r.awaitCounted(titles[0], 2)
		r.awaitCounted(titles[1], 2)
		if r.expectWhole(titles[:2]...); r.state(first) != "open" || r.state(second) != "open" || len(r.on(titles[2])) > 0 {
			r.t.Errorf("it ended as %+v", r.Status())
		}
	})
}

func TestACorruptCopyStaysOutButItsNeighbourComesBack(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		titles := r.fill(2, 1)
		r.rot(first, tapelib.Start)
		for _, t := range titles {
			r.must(r.index.DropCopy(t.Generation, first))
		}
		r.awaitCounted(titles[1], 1)
		time.Sleep(12 * time.Hour)
		if r.expectWhole(titles[1]); len(r.on(titles[0])) > 0 || r.state(first) != "damaged" || count(r.metrics.failures) > 0 || count(r.metrics.mounts) > 12 {
			r.t.Errorf("after %d mounts it is %+v", count(r.metrics.mounts), r.Status())
		}
	})
}

func TestACartridgeThatLookedShortOrBlankForAMomentComesBack(t *testing.T) {
	for name, blocks := range map[string]tapelib.Position{"short": tapelib.Start + 1, "blank": 0} {
		t.Run(name, func(t *testing.T) {
			withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
				r.start()
				film := r.fill(1, 1)[0]
				r.start()
				whole, err := os.ReadFile(r.file(first))
				r.must(err)
				r.must(os.Truncate(r.file(first), int64(blocks.Offset())))
				if err := r.recall(r.t.Context(), film, protocol.Urgent); err == nil || r.last(film).Result != protocol.Lost {
					r.t.Fatalf("got %v, and it reported %+v", err, r.last(film))
				}
				time.Sleep(20 * time.Minute)
				r.must(os.WriteFile(r.file(first), whole, 0o600))
				r.awaitCounted(film, 1)
				r.expectWhole(film)
			})
		})
	}
}

func TestFilesThatAreAwayForAMomentCostNoCopy(t *testing.T) {
	for away, down := range map[string]bool{"cartridges": true, spoolDir: true, "cartridges/" + first + ".marks": false} {
		t.Run(away, func(t *testing.T) {
			withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
				r.start()
				film := r.fill(1, 1)[0]
				r.start()
				path := filepath.Join(r.dir, away)
				r.must(os.Rename(path, path+".away"))
				if r.recall(r.t.Context(), film, protocol.Urgent) == nil {
					r.t.Fatal("the recall did not fail")
				}
				if time.Sleep(5 * time.Second); strings.Contains(fmt.Sprint(r.Fault()), away) != down || down && count(r.metrics.failures) > 0 {
					r.t.Errorf("the fault is %v, with %+v", r.Fault(), r.Status())
				}
				r.must(os.Rename(path+".away", path))
				r.await(time.Second, "the return", func() bool { return r.Fault() == nil && !r.drives.inBackoff(first) })
				time.Sleep(time.Second)
				if r.expectWhole(film); r.last(film).Result != protocol.Copied {
					r.t.Errorf("it reported %+v", r.last(film))
				}
			})
		})
	}
}

func TestATitleThatTheSpoolSpoilsIsRecalledAgain(t *testing.T) {
	for name, dropUnreadable := range map[string]func(path string) error{
		"gone":  os.Remove,
		"short": func(path string) error { return os.Truncate(path, 10) },
		"wrong": func(path string) error { return os.WriteFile(path, make([]byte, small), 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
				r.start()
				film := r.fill(1, 1)[0]
				slow, err := r.request(r.t.Context(), film, protocol.Urgent, 0) // it keeps the title in the spool
				r.must(err)
				defer slow.Close()
				synctest.Wait()
				files, _ := filepath.Glob(filepath.Join(r.dir, spoolDir, "*"))
				if len(files) != 1 {
					r.t.Fatalf("the spool holds %v", files)
				}
				r.must(dropUnreadable(files[0]))
				if r.recall(r.t.Context(), film, protocol.Urgent) == nil {
					r.t.Fatal("the recall did not fail")
				}
				if name == "wrong" {
					r.client.Suspect(r.t.Context(), film.Order, origin("t1"))
				}
				synctest.Wait()
				if r.expectWhole(film); !slices.Equal(r.last(film).Cartridges, []string{first}) {
					r.t.Errorf("it reported %+v", r.last(film))
				}
				_, _ = io.Copy(io.Discard, slow)
			})
		})
	}
}

func TestAReplicaThatReturnsAfterItWasArchivedAgainIsGivenUp(t *testing.T) {
	for name, c := range map[string]struct {
		generation        uint64 // of the one that returns, where the cluster counts 50
		cartridges        int    // that it is on, where the counted one is on one
		archived, givenUp bool
	}{
		"older":                         {1, 1, false, true},
		"newer":                         {100, 1, false, true},
		"safer, and needed":             {1, 2, false, false},
		"safer, beyond a lower minimum": {1, 2, true, true},
	} {
		t.Run(name, func(t *testing.T) {
			withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
				r.start()
				counted := r.title("film", small, 1)
				returned := *counted
				counted.Generation, returned.Generation, returned.Cartridges = 50, c.generation, c.cartridges
				r.archive(counted, &returned)
				outcomes := r.Audit(slices.Values([]protocol.Holding{{Title: "film", Generation: 50, Cartridges: r.on(counted), Archived: c.archived}}))
				if offered := len(outcomes) == 1 && outcomes[0].Result == protocol.Found; offered == c.givenUp || offered != (len(r.on(&returned)) > 0) {
					r.t.Errorf("it gave %+v, and is on %v", outcomes, r.on(&returned))
				}
				r.expectWhole(counted)
			})
		})
	}
}

func TestAReplicaIsKeptIfTheOneThatTheClusterCountsIsGoneOrDiffers(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		kept := r.fill(1, 1)[0]
		other := r.title(kept.Title, small+1, 1)
		other.Generation = 50
		r.archive(other)
		holdings := []protocol.Holding{{Title: kept.Title, Generation: other.Generation, Archived: true}}
		if r.Audit(slices.Values(holdings)); len(r.on(kept)) == 0 {
			r.t.Fatal("it was given up for other content")
		}
		same := *kept
		same.Generation, holdings[0].Generation = 60, 60
		r.titles[kept.Title] = kept
		r.must(r.index.Update(func(c *index.Cartridge) { c.Protected = true }, first))
		r.archive(&same)
		r.must(r.setFault(index.Missing, r.on(&same)...))
		if r.Audit(slices.Values(holdings)); len(r.on(kept)) == 0 {
			r.t.Fatal("it was given up for a replica that is out of the library")
		}
	})
}

func TestACartridgeThatFailsToMountIsCheckedInAnotherDrive(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{Drives: 2}, func(r *rig) {
		r.start()
		film := r.fill(1, 1)[0]
		r.start()
		r.must(os.Truncate(r.file(first), 0))
		if err := r.recall(r.t.Context(), film, protocol.Urgent); err == nil || r.state(first) != "wrong" {
			r.t.Fatalf("got %v, with %+v", err, r.Status())
		}
		tried := map[int]bool{}
		for range 3600 {
			time.Sleep(time.Second)
			drives, _ := r.drives.listDrives()
			for _, d := range drives {
				if d.State == "mounting" {
					tried[d.Number] = true
				}
			}
		}
		if len(tried) != 2 {
			r.t.Errorf("in an hour it was checked in the drives %v", tried)
		}
	})
}
