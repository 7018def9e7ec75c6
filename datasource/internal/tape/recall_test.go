package tape

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/datasource/internal/transfer"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

func TestAHundredRequestsCauseOneRecall(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		film := r.title("film", 20_000, 2)
		r.archive(film)
		r.start()
		// The first request is broken off, as by a disk that restarts.
		ctx, cancel := context.WithTimeout(r.t.Context(), 15*time.Second)
		defer cancel()
		if r.recall(ctx, film, protocol.Needed) == nil {
			r.t.Fatal("it came before the cartridge was loaded")
		}
		time.Sleep(5 * time.Second)
		var disks sync.WaitGroup
		for range 100 {
			disks.Go(func() { r.must(r.recall(r.t.Context(), film, protocol.Urgent)) })
		}
		disks.Wait()
		if synctest.Wait(); count(r.metrics.read) != len(film.data) || count(r.metrics.mounts) != 1 || r.Status().SpoolUsed != 0 {
			r.t.Errorf("%d bytes were read in %d mounts: %+v", count(r.metrics.read), count(r.metrics.mounts), r.Status())
		}
	})
}

func TestRecallsOutlastTheStallTimeAndComeWhenTheHeartbeatSaid(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{Drives: 1}, func(r *rig) {
		r.opened = func(s *Source) { s.model.Capacity = holding(1, 0, 0).Capacity } // one title on each tape of full length
		r.start()
		titles := r.fill(4, 1)
		r.start()
		start, took := time.Now(), make([]time.Duration, len(titles))
		var disks sync.WaitGroup
		for i, t := range titles {
			disks.Go(func() {
				r.must(r.recall(r.t.Context(), t, protocol.Urgent))
				took[i] = time.Since(start)
			})
			synctest.Wait()
		}
		load, _ := r.Load(0)
		disks.Wait()
		if slices.Max(took) < 3*transfer.StallTime {
			r.t.Fatalf("the recalls took only %v", took)
		}
		for i, t := range titles {
			if said := load.Tape.Waits[t.Title]; (said - took[i]).Abs() > time.Second {
				r.t.Errorf("%s took %v, not %v", t.Title, took[i], said)
			}
		}
	})
}

func TestTheHeartbeatForetellsANewViewersWait(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		film := r.fill(1, 1)[0]
		r.start()
		for _, want := range []time.Duration{29 * time.Second, 0} { // the robot and the load, and then neither
			load, _ := r.Load(0)
			said, mounted := load.Tape.Leads[first]
			if !mounted {
				said = load.Tape.Lead
			}
			start := time.Now()
			if r.expectWhole(film); said.Round(time.Second) != want || time.Since(start).Round(time.Second) != want {
				r.t.Errorf("it said %v and took %v, want %v", said, time.Since(start), want)
			}
			synctest.Wait()
		}
	})
}

func TestARecallThatIsCalledOffLoadsNoCartridge(t *testing.T) {
	withRig(t, holding(1, 2, 1), func(r *rig) {
		r.start()
		titles := r.fill(2, 1)
		r.start()
		var disks sync.WaitGroup
		disks.Go(func() { r.expectWhole(titles[0]) })
		synctest.Wait()
		ctx, cancel := context.WithTimeout(r.t.Context(), 5*time.Second)
		defer cancel()
		_ = r.recall(ctx, titles[1], protocol.Urgent) // it is meant to be broken off
		disks.Wait()
		if time.Sleep(time.Hour); count(r.metrics.mounts) != 1 || len(r.Status().Recalls) > 0 {
			r.t.Errorf("%d mounts: %+v", count(r.metrics.mounts), r.Status())
		}
	})
}

func TestASlowDiskHoldsUpNeitherTheDriveNorTheSpool(t *testing.T) {
	for name, spool := range map[string]units.Bytes{"drive": units.GB, "spool": small} {
		t.Run(name, func(t *testing.T) {
			withRig(t, tapelib.VirtualConfig{Drives: 1}, func(r *rig) {
				r.adjust = func(c *Config) { c.Spool = spool }
				r.start()
				titles := r.fill(2, 1)
				slow, err := r.request(r.t.Context(), titles[0], protocol.Idle, 0)
				r.must(err)
				defer slow.Close()
				start := time.Now()
				if r.expectWhole(titles[1]); time.Since(start) > time.Second {
					r.t.Errorf("the viewer waited %v", time.Since(start))
				}
				data, err := io.ReadAll(slow)
				if (err != nil) != (name == "spool") {
					r.t.Fatalf("the slow disk got %v", err)
				}
				rest, err := r.request(r.t.Context(), titles[0], protocol.Idle, units.Bytes(len(data)))
				r.must(err)
				defer rest.Close()
				if more, _ := io.ReadAll(rest); !bytes.Equal(append(data, more...), titles[0].data) {
					r.t.Error("the slow disk could not go on from where it was")
				}
			})
		})
	}
}

func TestNoRecallWaitsForEverBehindABusyCartridge(t *testing.T) {
	withRig(t, holding(2, 2, 1), func(r *rig) {
		r.start()
		titles := r.fill(3, 1)
		ctx, cancel := context.WithCancel(r.t.Context())
		var viewers sync.WaitGroup
		for _, t := range titles[:2] {
			viewers.Go(func() {
				for r.recall(ctx, t, protocol.Urgent) == nil {
					time.Sleep(time.Second)
				}
			})
		}
		synctest.Wait()
		start := time.Now()
		r.must(r.recall(ctx, titles[2], protocol.Needed))
		if took := time.Since(start); took < maxRecallWait*r.exchangeTime() || took > (maxRecallWait+5)*r.exchangeTime() {
			r.t.Errorf("it took %v", took)
		}
		cancel()
		viewers.Wait()
	})
}

func TestAViewerGetsTheDriveBetweenTheRunsOfALongBatch(t *testing.T) {
	withRig(t, holding(8, 1, 1), func(r *rig) {
		r.opened = func(s *Source) { s.model.Rate = 50 * units.Kbps } // so that each title is a run
		r.start()
		film, batch := r.fill(1, 1)[0], []*title{r.title("a", small, 1), r.title("b", small, 1), r.title("c", small, 1)}
		for _, t := range batch {
			t.Priority = protocol.Needed
		}
		r.order(batch...)
		time.Sleep(batchTime)
		r.awaitDrive("verifying")
		if r.expectWhole(film); r.index.Cartridge(first).Titles != 2 {
			r.t.Errorf("the viewer waited for %d titles", r.index.Cartridge(first).Titles-1)
		}
		r.awaitOutcomes(protocol.Copied, batch...)
	})
}

func TestACopyThatFailsToReadIsReplacedAndItsCartridgeEmptied(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{Drives: 1}, func(r *rig) {
		r.adjust = func(c *Config) { c.RepackInterval = time.Hour }
		r.start()
		titles := r.fill(2, 2)
		film := titles[0]
		bad := r.index.Replica(film.Generation).Copies[0]
		r.start()
		r.rot(bad.Barcode, bad.Start)
		r.must(r.recall(r.t.Context(), film, protocol.Urgent))
		if o := r.last(film); o.Result != protocol.Repacked || len(o.Cartridges) != 1 || o.Cartridges[0] == bad.Barcode || r.state(bad.Barcode) != "damaged" {
			r.t.Fatalf("it reported %+v, with %+v", o, r.Status())
		}
		film.Origins = []protocol.Origin{origin("t1")}
		r.archive(film)
		r.await(time.Minute, "the repack", func() bool { return r.index.Cartridge(bad.Barcode).Titles == 0 && r.state(bad.Barcode) == "damaged" })
		r.expectWhole(titles...)
	})
}

func TestATitleWhoseLastCopyFailsIsReportedLost(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		film := r.fill(1, 1)[0]
		r.rot(first, tapelib.Start)
		if err := r.recall(r.t.Context(), film, protocol.Urgent); !problem.Is(err, problem.Unavailable) || r.last(film).Result != protocol.Lost {
			r.t.Errorf("got %v, and it reported %+v", err, r.last(film))
		}
	})
}

func TestTheWrongTapeBehindABarcodeIsNeitherTrustedNorWritten(t *testing.T) {
	for name, impostor := range map[string]string{"blank": "V00009L9", "mislabelled": second} {
		t.Run(name, func(t *testing.T) {
			withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
				r.start()
				film := r.fill(1, 2)[0]
				r.stop()
				right, _ := os.ReadFile(r.file(first))
				wrong, _ := os.ReadFile(r.file(impostor))
				r.must(os.WriteFile(r.file(first), wrong, 0o600))
				r.start()
				other := r.title("other", small, 2)
				r.archive(other)
				after, _ := os.ReadFile(r.file(first))
				if r.state(first) != "wrong" || !bytes.Equal(after, wrong) || !slices.Equal(r.last(film).Cartridges, []string{second}) {
					r.t.Errorf("it reported %+v, with %+v", r.last(film), r.Status())
				}
				r.stop()
				r.must(os.WriteFile(r.file(first), right, 0o600))
				r.start()
				r.await(time.Second, "the right tape", func() bool { return len(r.last(film).Cartridges) == 2 })
				r.expectWhole(film, other)
			})
		})
	}
}

func TestACartridgeCountsOnlyWhileItIsInTheLibrary(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		film := r.fill(1, 1)[0]
		r.start()
		r.must(os.Rename(r.file(first), r.dir+"/vault"))
		r.await(time.Second, "the loss", func() bool { return r.last(film).Result == protocol.Lost })
		if load, _ := r.Load(0); !slices.Equal(load.Tape.Unfit["missing"], []string{first}) {
			r.t.Errorf("the heartbeat has %v", load.Tape.Unfit)
		}
		r.must(os.Rename(r.dir+"/vault", r.file(first)))
		r.await(time.Second, "the return", func() bool {
			r.mu.Lock()
			defer r.mu.Unlock()
			return slices.ContainsFunc(r.outcomes, func(o protocol.Outcome) bool { return o.Result == protocol.Found && o.Digest == film.Digest })
		})
		r.expectWhole(film)
	})
}

func TestACartridgeThatWillNotLoadIsPassedOverAndCostsNoCopy(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		film := r.fill(1, 2)[0]
		r.stop()
		for _, barcode := range []string{first, third} {
			marks := r.dir + "/cartridges/" + barcode + ".marks"
			r.must(os.Remove(marks))
			r.must(os.Mkdir(marks, 0o750))
		}
		r.start()
		other := r.title("other", small, 2)
		r.order(other)
		r.expectWhole(film)
		r.await(time.Second, "the copy", func() bool { return r.last(other).Result != "" })
		if count(r.metrics.failures) == 0 || r.last(film).Result != "" {
			r.t.Errorf("after %d failures it reported %+v", count(r.metrics.failures), r.last(film))
		}
		r.archive(other) // as the cluster asks for any copy that is still lacking
		r.expectWhole(other)
	})
}

func TestARecallKeepsItsTurnWhenADriveFails(t *testing.T) {
	withRig(t, holding(1, 2, 1), func(r *rig) {
		r.start()
		titles := r.fill(2, 1)
		r.start()
		marks := r.dir + "/cartridges/" + r.on(titles[0])[0] + ".marks"
		r.must(errors.Join(os.Rename(marks, marks+".away"), os.Mkdir(marks, 0o750)))
		served := make(chan string, len(titles))
		for _, t := range titles {
			go func() {
				if err := r.recall(r.t.Context(), t, protocol.Urgent); err != nil {
					r.t.Error(err)
				}
				served <- t.Title
			}()
			synctest.Wait()
		}
		r.await(time.Second, "the failure", func() bool { return count(r.metrics.failures) == 1 })
		r.must(errors.Join(os.Remove(marks), os.Rename(marks+".away", marks)))
		if order := []string{<-served, <-served}; order[0] != titles[0].Title {
			r.t.Errorf("they came as %v", order)
		}
	})
}
