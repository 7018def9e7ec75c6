package tape

import (
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/wire/protocol"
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
		if audit := r.Audit(slices.Values(holdings)); len(audit) != 4 || audit[0].Result != protocol.Repacked {
			r.t.Errorf("the audit found %+v", audit)
		}
	})
}
