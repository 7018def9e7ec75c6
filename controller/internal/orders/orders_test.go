package orders

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/clock"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/protocol"
)

// rig is a server for one disk and one bucket, whose changes commit at once.
type rig struct {
	Server
	t *testing.T
}

func newRig(t *testing.T) *rig {
	c := &rig{t: t}
	c.Store, c.Committer, c.Logger = state.NewStore(c), c, slog.New(slog.DiscardHandler)
	c.do(&state.RaiseLevel{Level: feature.Level2})
	for id, kind := range map[string]cluster.Kind{"disk": cluster.Disk, "bucket": cluster.S3} {
		c.do(&state.Register{ID: id, KindTag: kind.Tag(), Level: feature.Level2, Agent: state.Agent{Boot: "boot", Capacity: 10_000}})
		c.do(&state.Report{Source: id, Audit: true})
	}
	return c
}

func (*rig) TitleChanged(string, *state.Title, *state.Title) {}
func (*rig) SourceChanged(string, *state.Source)             {}

func (c *rig) Commit(_ context.Context, change state.Change) error {
	return c.Store.Apply(c.Store.Live().Index+1, state.Command{Change: change, At: time.Now()})
}

func (c *rig) do(change state.Change) {
	if err := c.Commit(c.t.Context(), change); err != nil {
		c.t.Fatal(err)
	}
}

func (c *rig) start(title string, op cluster.Op) {
	c.do(&state.StartMoves{Steps: []cluster.Step{{Title: title, Move: cluster.Move{Op: op, Source: "disk", Reason: cluster.ForRoom}}}})
}

func (c *rig) answer(title string, result cluster.Result) {
	t := state.Get(c.Store, func(s *state.State) *state.Title { return s.Entry(title) })
	outcome := cluster.Outcome{Result: result, Generation: t.Move("disk").Generation}
	c.do(&state.Report{Source: "disk", Outcomes: []state.Outcome{{Title: title, Outcome: outcome, Digest: manifest.Digest{1}, Version: t.Version}}})
}

// eraseLastDiskCopy adopts a title, copies it to the disk, and orders that copy erased.
func (c *rig) eraseLastDiskCopy(title string) {
	c.do(&state.Adopt{Source: "bucket", Titles: []state.Adoption{{IDs: []string{title}, Path: title, Version: manifest.Digest{2}, Size: 1}}})
	c.start(title, cluster.Copy)
	c.answer(title, cluster.Copied)
	c.start(title, cluster.Retire)
	c.answer(title, cluster.Unwatched)
	c.start(title, cluster.Erase)
}

func (c *rig) poll(seen string) protocol.Orders {
	ctx, cancel := context.WithTimeout(c.t.Context(), protocol.PollTime/2)
	defer cancel()
	return c.Poll(ctx, protocol.Poll{Identity: protocol.Identity{Source: "disk", Boot: "boot"}, Seen: seen})
}

func TestAnArchiveIsAskedAgainOnlyAfterTheDiskWasAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newRig(t)
		var answer error
		c.Confirm = func(context.Context, *state.Source, *state.Title) error { return answer }
		expect := func(when string, want protocol.Op) {
			if got := c.poll("").Orders; len(got) != 1 || got[0].Op != want {
				t.Errorf("%s the orders are %+v, want one to %s", when, got, want)
			}
		}
		c.eraseLastDiskCopy("film")
		expect("at first", protocol.Erase)
		answer = errors.New("the file has vanished")
		expect("a moment later", protocol.Erase)
		c.do(&state.MarkDown{Sources: map[string]string{"disk": "boot"}})
		time.Sleep(24 * time.Hour)
		c.do(&state.Report{Source: "disk", Audit: true})
		expect("after a day away", protocol.Reclaim)
	})
}

func TestAnErasureThatAViewerHoldsUpIsCalledOffWhenTheFileVanishes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newRig(t)
		c.Confirm = func(context.Context, *state.Source, *state.Title) error { return nil }
		c.eraseLastDiskCopy("film")
		first := c.poll("")
		lost := cluster.Outcome{Result: cluster.Lost, Generation: c.Store.Title("film").AdoptedFrom.Generation}
		c.do(&state.Report{Source: "bucket", Outcomes: []state.Outcome{{Title: "film", Outcome: lost}}})
		if got := c.poll(first.Version).Orders; first.Orders[0].Op != protocol.Erase || got[0].Op != protocol.Reclaim {
			t.Errorf("the order to %s was followed by one to %s", first.Orders[0].Op, got[0].Op)
		}
	})
}

func TestADisksOrdersDoNotWaitForAnArchiveThatIsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newRig(t)
		c.Confirm = func(ctx context.Context, _ *state.Source, _ *state.Title) error {
			clock.Sleep(ctx, 8*time.Second)
			return errors.New("no answer")
		}
		const titles = 3 * parallelConfirmations
		for i := range titles {
			c.eraseLastDiskCopy(fmt.Sprint("film", i))
		}
		c.do(&state.MarkDown{Sources: map[string]string{"bucket": "boot"}})
		got := c.poll("").Orders
		if len(got) != titles || slices.ContainsFunc(got, func(o protocol.Order) bool { return o.Op != protocol.Reclaim }) {
			t.Errorf("the orders are %+v", got)
		}
	})
}

func TestTheOrdersThatDidNotFitFollowWhenOthersAreDone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newRig(t)
		for i := range maxOrders + 1 {
			title := fmt.Sprint("film", i)
			c.do(&state.BeginIngest{ID: title, Size: 1, MinCopies: 1})
			c.start(title, cluster.Copy)
			c.do(&state.AbortIngest{ID: title})
		}
		first := c.poll("")
		next := make(chan protocol.Orders)
		go func() { next <- c.poll(first.Version) }()
		synctest.Wait()
		for _, order := range first.Orders {
			c.answer(order.Title, cluster.Erased)
		}
		if rest := <-next; len(first.Orders) != maxOrders || len(rest.Orders) != 1 {
			t.Errorf("%d orders were followed by %d", len(first.Orders), len(rest.Orders))
		}
	})
}

func TestATapeAgentHearsWhetherTheArchivesHoldATitlesMinimum(t *testing.T) {
	c := newRig(t)
	c.Interest = func(*state.Title) protocol.Interest { return protocol.Interest{} }
	c.do(&state.Register{ID: "tape", KindTag: cluster.Tape.Tag(), Agent: state.Agent{Boot: "boot", Capacity: 10_000}})
	c.do(&state.Report{Source: "tape", Audit: true})
	c.do(&state.BeginIngest{ID: "film", Size: 1, MinCopies: 2})
	c.start("film", cluster.Copy)
	c.answer("film", cluster.Copied)
	for _, cartridges := range [][]string{{"A"}, {"A", "B"}} {
		c.do(&state.StartMoves{Steps: []cluster.Step{{Title: "film", Move: cluster.Move{Op: cluster.Copy, Source: "tape", Reason: cluster.ForArchive, Cartridges: len(cartridges)}}}})
		copied := cluster.Outcome{Result: cluster.Copied, Generation: c.Store.Title("film").Move("tape").Generation, Cartridges: cartridges}
		c.do(&state.Report{Source: "tape", Outcomes: []state.Outcome{{Title: "film", Outcome: copied, Digest: manifest.Digest{1}}}})
		got := state.Get(c.Store, func(s *state.State) []protocol.Holding { return slices.Collect(c.Holdings(s, "tape")) })
		if len(got) != 1 || got[0].Archived != (len(cartridges) == 2) {
			t.Errorf("on %v it is held as %+v", cartridges, got)
		}
	}
}

func TestALargeFleetHearsOfAPlanGraduallyButOfAnUploadAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newRig(t)
		c.do(&state.Adopt{Source: "bucket", Titles: []state.Adoption{{IDs: []string{"film"}, Path: "film", Version: manifest.Digest{2}, Size: 1}}})
		for i := range 2000 {
			c.do(&state.Register{ID: fmt.Sprint("d", i), Agent: state.Agent{Boot: "boot", Capacity: 10_000}})
		}
		wait := func() time.Duration {
			start := time.Now()
			if c.poll("").Orders == nil {
				t.Fatal("there are no orders")
			}
			return time.Since(start)
		}
		c.do(&state.StartMoves{Steps: []cluster.Step{{Title: "film", Move: cluster.Move{Op: cluster.Copy, Source: "disk", Reason: cluster.ForDemand}}}})
		var waits []time.Duration
		for range 200 {
			waits = append(waits, wait())
		}
		if slices.Sort(waits); waits[100] < time.Second || waits[199] > 5*time.Second {
			t.Errorf("the median wait is %s, and the longest %s", waits[100], waits[199])
		}
		c.do(&state.BeginIngest{ID: "new", Size: 1, MinCopies: 1})
		c.do(&state.StartMoves{Steps: []cluster.Step{{Title: "new", Move: cluster.Move{Op: cluster.Copy, Source: "disk", Reason: cluster.ForIngest}}}})
		if took := wait(); took > 0 {
			t.Errorf("an upload waited for %s", took)
		}
	})
}

func TestCopiesOfATitleWithManyHoldersAreToldOfAFewAndShareThemOut(t *testing.T) {
	c := newRig(t)
	c.do(&state.Adopt{Source: "bucket", Titles: []state.Adoption{{IDs: []string{"film"}, Path: "film", Version: manifest.Digest{2}, Size: 1}}})
	const holders = 3 * maxDiskOrigins
	for i := range holders {
		id := fmt.Sprint("holder", i)
		c.do(&state.Register{ID: id, Level: feature.Level2, Agent: state.Agent{Boot: "boot", Capacity: 10}})
		c.do(&state.Report{Source: id, Audit: true})
		c.do(&state.StartMoves{Steps: []cluster.Step{{Title: "film", Move: cluster.Move{Op: cluster.Copy, Source: id, Reason: cluster.ForDemand}}}})
		copied := cluster.Outcome{Result: cluster.Copied, Generation: c.Store.Title("film").Move(id).Generation}
		c.do(&state.Report{Source: id, Outcomes: []state.Outcome{{Title: "film", Outcome: copied, Digest: manifest.Digest{1}, Version: manifest.Digest{2}}}})
	}
	first := map[string]bool{}
	for generation := range uint64(holders) {
		origins := c.origins(c.Store.Clone(), c.Store.Title("film"), protocol.Order{Generation: generation, Priority: protocol.Needed})
		if len(origins) != maxDiskOrigins+1 || origins[maxDiskOrigins].Source != "bucket" {
			t.Fatalf("the origins are %+v, want some disks and then the archive", origins)
		}
		first[origins[0].Source] = true
	}
	if len(first) != holders {
		t.Errorf("copies start at %d of the %d holders", len(first), holders)
	}
}

func TestACopyStartsAtADiskWithBandwidthAndHurriesOnceItIsNeeded(t *testing.T) {
	c := newRig(t)
	c.do(&state.Adopt{Source: "bucket", Titles: []state.Adoption{{IDs: []string{"film"}, Path: "film", Version: manifest.Digest{2}, Size: 1}}})
	film := func() *state.Title {
		return state.Get(c.Store, func(s *state.State) *state.Title { return s.Title("film") })
	}
	copyTo := func(disk string) {
		c.do(&state.StartMoves{Steps: []cluster.Step{{Title: "film", Move: cluster.Move{Op: cluster.Copy, Source: disk, Reason: cluster.ForExtra}}}})
	}
	for _, id := range []string{"a", "b"} {
		c.do(&state.Register{ID: id, Level: feature.Level2, Agent: state.Agent{Boot: "boot", Capacity: 10}})
		c.do(&state.Report{Source: id, Audit: true})
		copyTo(id)
		outcome := cluster.Outcome{Result: cluster.Copied, Generation: film().Move(id).Generation}
		c.do(&state.Report{Source: id, Outcomes: []state.Outcome{{Title: "film", Outcome: outcome, Digest: manifest.Digest{1}, Version: film().Version}}})
	}
	copyTo("disk")
	for _, full := range []string{"a", "b"} {
		c.Load = func(source string) float64 { return map[string]float64{full: 1}[source] }
		if order := c.poll("").Orders[0]; len(order.Origins) != 2 || order.Origins[1].Source != full || order.Priority != protocol.Idle {
			t.Errorf("while %s is full, the order is %+v", full, order)
		}
	}
	c.do(&state.SetTargets{Targets: map[string][]cluster.Want{"film": {{Source: "disk", Kind: cluster.Needed}}}})
	if order := c.poll("").Orders[0]; order.Priority != protocol.Needed {
		t.Errorf("once it is needed, the order is %+v", order)
	}
}
