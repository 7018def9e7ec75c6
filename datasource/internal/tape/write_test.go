package tape

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
	"example.com/vodplane/tapelib"
)

const first, second, third = "V00001L9", "V00002L9", "V00003L9"

// holding returns a library whose cartridges each hold so many small titles after their label.
func holding(titles, cartridges, drives int) tapelib.VirtualConfig {
	return tapelib.VirtualConfig{Capacity: units.Bytes(titles)*units.MiB + tapelib.Start.Offset(), Cartridges: cartridges, Drives: drives}
}

func TestTitlesWaitForABatchUnlessOneIsUrgent(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		a, b, c := r.title("a", small, 2), r.title("b", small, 2), r.title("c", small, 2)
		a.Priority, b.Priority, c.Priority = protocol.Needed, protocol.Needed, protocol.Needed
		r.order(a, b)
		if time.Sleep(batchTime - time.Second); count(r.metrics.mounts) > 0 || r.Status().Writes != 2 {
			r.t.Fatalf("the batch did not wait: %+v", r.Status())
		}
		r.awaitOutcomes(protocol.Copied, a, b)
		if o := r.last(a); count(r.metrics.mounts) != 2 || !slices.Equal(o.Cartridges, []string{first, second}) || o.Digest != a.Digest {
			r.t.Errorf("%d mounts gave %+v", count(r.metrics.mounts), o)
		}

		r.order(c)
		time.Sleep(time.Minute)
		start := time.Now()
		c.Priority = protocol.Urgent
		r.Follow([]protocol.Order{c.Order})
		if r.awaitOutcomes(protocol.Copied, c); time.Since(start) > 2*time.Second {
			r.t.Errorf("an order that became urgent took %v on mounted cartridges", time.Since(start))
		}
		r.expectWhole(a, b, c)
	})
}

func TestTitlesPassThroughASpoolThatIsSmallerThanEach(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.adjust = func(c *Config) { c.Spool = small }
		r.start()
		titles := []*title{r.title("a", small, 1), r.title("b", small, 1), r.title("c", small, 1)}
		for _, t := range titles {
			t.Priority = protocol.Needed
		}
		r.order(titles...)
		if time.Sleep(batchTime / 2); r.Status().Writes != 1 || r.Status().SpoolUsed != small {
			r.t.Errorf("a full spool did not flush the batch: %+v", r.Status())
		}
		r.awaitOutcomes(protocol.Copied, titles...)
		r.expectWhole(titles...)
	})
}

func TestACopyThatDoesNotReadBackIsWrittenAgainBeforeItCounts(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		film := r.title("film", 6_000_000, 1)
		r.order(film)
		r.awaitDrive("writing")
		r.rot(first, tapelib.Start)
		if r.awaitDrive("faulty"); r.last(film).Result != "" || len(r.on(film)) > 0 {
			r.t.Fatalf("the bad copy counts: %+v", r.last(film))
		}
		if load, _ := r.Load(0); !strings.Contains(load.Tape.DriveFailure, "does not match its digest") {
			r.t.Errorf("the heartbeat says %q", load.Tape.DriveFailure)
		}
		r.awaitOutcomes(protocol.Copied, film)
		r.expectWhole(film)
	})
}

func TestATitleThatMeetsTheEndOfTheTapeStartsAgainOnAnother(t *testing.T) {
	withRig(t, holding(3, 3, 1), func(r *rig) {
		r.opened = func(s *Source) { s.model.Capacity = units.GB } // the tapes are shorter than it was told
		r.start()
		a, long, b := r.title("a", small, 1), r.title("long", 2_500_000, 1), r.title("b", small, 1)
		r.archive(a)
		r.archive(long)
		r.archive(b)
		if got := slices.Concat(r.on(a), r.on(long)); !slices.Equal(got, []string{first, second}) || r.state(third) != "blank" {
			r.t.Errorf("they are on %v: %+v", got, r.Status())
		}
		r.expectWhole(a, long, b)

		huge := r.title("huge", 4_000_000, 1)
		r.order(huge)
		if r.awaitOutcomes(protocol.Failed, huge); r.state(third) != "blank" {
			r.t.Errorf("a title that fits nowhere left a cartridge %s", r.state(third))
		}
	})
}

func TestWithNoRoomAnOrderGetsWhatThereIsAndThenFailsAtOnce(t *testing.T) {
	withRig(t, holding(1, 3, 2), func(r *rig) {
		r.start()
		titles := r.fill(2, 2)
		if got := r.last(titles[1]).Cartridges; !slices.Equal(got, []string{third}) {
			r.t.Errorf("the second title is on %v", got)
		}
		mounts := count(r.metrics.mounts)
		r.order(titles[1])
		r.awaitOutcomes(protocol.Failed, titles[1])
		load, _ := r.Load(0)
		if o := r.last(titles[1]); !strings.Contains(o.Error, "no cartridge has room") || load.Tape.Blank != 0 || count(r.metrics.mounts) != mounts || r.state(first) != "full" {
			r.t.Errorf("got %+v, with %+v", o, r.Status())
		}
	})
}

func TestAnotherOwnersCartridgeIsNeverWritten(t *testing.T) {
	withRig(t, holding(4, 3, 1), func(r *rig) {
		r.start()
		r.fill(1, 1)
		r.stop()
		r.must(os.Remove(r.dir + "/" + indexFile))
		r.must(os.WriteFile(r.file(second), bytes.Repeat([]byte("a backup"), 1<<16), 0o600))
		read := func() []byte {
			ours, _ := os.ReadFile(r.file(first))
			theirs, _ := os.ReadFile(r.file(second))
			return slices.Concat(ours, theirs)
		}
		before := read()
		r.cluster, r.opened = "", func(*Source) { r.cluster = "another" }
		r.start()
		film := r.title("film", small, 1)
		r.archive(film)
		if !slices.Equal(r.on(film), []string{third}) || r.state(first) != "foreign" || r.state(second) != "foreign" || !bytes.Equal(read(), before) {
			r.t.Errorf("the title is on %v: %+v", r.on(film), r.Status())
		}
		if want := r.library.Capacity; r.Storage() != want {
			r.t.Errorf("the storage is %v, want %v", r.Storage(), want)
		}
	})
}

func TestAnOriginThatSendsWrongBytesIsPassedOver(t *testing.T) {
	withRig(t, tapelib.VirtualConfig{}, func(r *rig) {
		r.start()
		film, lost, orphan := r.title("film", small, 1), r.title("lost", small, 1), r.title("orphan", small, 1)
		film.Origins, lost.Origins, orphan.Origins = []protocol.Origin{origin("rotten"), origin("d1")}, []protocol.Origin{origin("rotten")}, nil
		r.order(film, lost, orphan)
		r.awaitOutcomes(protocol.Copied, film)
		if r.awaitOutcomes(protocol.Failed, lost, orphan); r.last(lost).Error != "" || r.Status().SpoolUsed != 0 {
			r.t.Errorf("got %+v, with %+v", r.last(lost), r.Status())
		}
		r.expectWhole(film)
	})
}

func TestEpisodesGoOnOneCartridge(t *testing.T) {
	withRig(t, holding(3, 4, 1), func(r *rig) {
		r.start()
		var titles []*title
		for _, id := range []string{"a1", "b1", "a2", "b2", "a3", "b3"} {
			t := r.title(id, small, 1)
			t.Priority, t.Interest = protocol.Needed, protocol.Interest{Recalls: 1, Next: []protocol.PrefetchCandidate{{Title: id[:1] + string(id[1]+1), Share: 0.9}}}
			titles = append(titles, t)
		}
		r.archive(titles...)
		for i, t := range titles {
			if !slices.Equal(r.on(t), r.on(titles[i%2])) {
				r.t.Errorf("%s is on %v, and its first episode on %v", t.Title, r.on(t), r.on(titles[i%2]))
			}
		}
	})
}

func TestACrashInMidWriteLosesNothing(t *testing.T) {
	for _, state := range []string{"writing", "verifying"} {
		t.Run(state, func(t *testing.T) {
			withRig(t, tapelib.VirtualConfig{Drives: 1, Cartridges: 2}, func(r *rig) {
				r.start()
				old, film := r.fill(1, 2)[0], r.title("film", 4_000_000, 2)
				r.order(film)
				r.awaitDrive(state)
				r.crash()
				if len(r.on(film)) > 0 {
					r.t.Fatalf("an unverified copy counts, on %v", r.on(film))
				}
				r.order(film)
				r.await(time.Second, "the copy", func() bool { return r.last(film).Result == protocol.Copied })
				r.expectWhole(old, film)
				if dead := r.index.Cartridge(first).Dead() + r.index.Cartridge(second).Dead(); dead != 0 {
					r.t.Errorf("%v of tape is wasted", dead)
				}
			})
		})
	}
}
