package planning

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/units"
)

// fullOfDemand has disks that are full of titles in demand, the later the more, and 20 other titles on tape.
func fullOfDemand(t *testing.T, disks, titlesEach int) (c *rig, hot, cold []string) {
	c = newRig(t)
	c.addDisks(disks, gb*units.Bytes(titlesEach), 10_000)
	c.addSource(tape, "", 1000*gb, 0)
	requests := map[string]int{}
	for i := range disks * titlesEach {
		hot = append(hot, fmt.Sprint("hot", i))
		c.addTitle(hot[i], gb, 1, fmt.Sprint("d", 1+i%disks), tape)
		requests[hot[i]] = 2 + i
	}
	for i := range 20 {
		cold = append(cold, fmt.Sprint("cold", i))
		c.addTitle(cold[i], gb, 1, tape)
	}
	c.run(96, requests)
	return c, hot, cold
}

func (c *rig) await(titles ...string) {
	for _, id := range titles {
		c.planner.Note(map[string]viewership.Demand{id: {Requests: 1}})
		c.commit(&state.Await{Title: id, Until: c.now.Add(10 * time.Second)})
	}
	c.settle()
}

func (c *rig) onDisk(titles []string) []string {
	return slices.DeleteFunc(slices.Clone(titles), func(id string) bool { return c.holders(id, cluster.Active) == nil })
}

func TestRecallsHoldATenthOfTheDisksAgainstBetterTitlesAndQueueForTheRest(t *testing.T) {
	for _, shape := range []struct{ disks, titlesEach, recalls int }{{3, 1, 1}, {3, 10, 3}} {
		c, hot, cold := fullOfDemand(t, shape.disks, shape.titlesEach)
		c.await(cold...)
		first := c.onDisk(cold)
		if left := c.onDisk(hot); len(first) != shape.recalls || len(left) != len(hot)-shape.recalls || !slices.Equal(left, hot[shape.recalls:]) {
			t.Fatalf("%+v: the disks hold %v and %v", shape, first, left)
		}
		c.now = c.now.Add(time.Minute) // their viewers have not come
		c.settle()
		if second := c.onDisk(cold); len(second) != shape.recalls || slices.Contains(second, first[0]) || len(c.onDisk(hot)) != len(hot)-shape.recalls {
			t.Errorf("%+v: after %v the disks hold %v and %v", shape, first, second, c.onDisk(hot))
		}
	}
}

func TestARecallTakesTheRoomOfATitleThatNobodyWatches(t *testing.T) {
	c, hot, cold := fullOfDemand(t, 1, 3)
	c.watched = hot[:1]
	c.await(cold[0])
	if left := c.onDisk(hot); !slices.Equal(left, []string{hot[0], hot[2]}) || len(c.onDisk(cold)) != 1 {
		t.Errorf("the disk holds %v and %v", left, c.onDisk(cold))
	}
}

func TestASecondCopyDisplacesAnOnlyCopyOnlyIfItSavesMoreViewers(t *testing.T) {
	// 12 streams of load on 10 lose 29% of 288 viewers a day.
	for quiet, want := range map[int][]string{20: {"d1", "d2"}, 192: {"d1"}} {
		c := newRig(t)
		c.addDisks(2, gb, 10)
		c.addSource(tape, "", 100*gb, 0)
		c.addTitle("hot", gb, 1, "d1", tape)
		c.addTitle("quiet", gb, 1, "d2", tape)
		for period := range 4 * 96 {
			c.run(1, map[string]int{"hot": 3, "quiet": (period+1)*quiet/96 - period*quiet/96})
		}
		c.expectOn("hot", want...)
		if saves := c.view.Saves(&c.Title("hot").Title, "d2"); len(want) == 2 && (saves < 60 || saves > 100) {
			t.Errorf("the second copy saves %.0f viewers a day, want about 83", saves)
		}
	}
}

func TestALastCopyIsAlsoWorthItsRecalls(t *testing.T) {
	c := newRig(t)
	c.addSource("d1", "", gb, 10)
	c.addSource("d2", "", 2*gb, 10)
	c.addSource(tape, "", 100*gb, 0)
	c.addTitle("hot", gb, 1, "d1", "d2", tape)
	c.addTitle("quiet", gb, 1, "d2", tape)
	c.run(96, map[string]int{"hot": 3, "quiet": 1})
	perByte := func(id string) (worth, saves float64) {
		return c.view.Worth(&c.Title(id).Title, "d2"), c.view.Saves(&c.Title(id).Title, "d2") / float64(gb)
	}
	if worth, saves := perByte("hot"); worth != saves || saves == 0 {
		t.Errorf("a second copy that saves %g viewers a byte is worth %g", saves, worth)
	}
	if worth, saves := perByte("quiet"); worth <= saves {
		t.Errorf("a last copy that saves %g viewers a byte is worth only %g", saves, worth)
	}
}

func TestATitleOnAServingArchiveIsCopiedOnlyIfThatSavesMoreBytesThanItReads(t *testing.T) {
	c := newRig(t)
	c.commit(&state.RaiseLevel{Level: feature.Level2})
	c.addDisks(1, 10*gb, 100)
	c.commit(&state.Register{ID: tape, KindTag: cluster.Folder.Tag(), Level: feature.Level2, Writable: true, Agent: state.Agent{Boot: tape, Capacity: 100 * gb}})
	c.commit(&state.Report{Source: tape, Audit: true})
	for _, id := range []string{"whole", "glimpsed"} {
		c.addTitle(id, gb, 1, tape)
	}
	c.run(1, map[string]int{"whole": 1})
	c.run(95, nil)
	for range 14 {
		c.planner.Note(map[string]viewership.Demand{"whole": {Requests: 1, Viewings: 1, Viewed: time.Hour}, "glimpsed": {Viewings: 9, Viewed: 9 * time.Second}})
		c.run(1, map[string]int{"glimpsed": 1})
		c.run(95, nil)
	}
	c.expectOn("whole", "d1")
	c.expectOn("glimpsed")
}

func TestATitleThatIsNewerThanTheLastRoundIsWorthItsRequests(t *testing.T) {
	c := newRig(t)
	c.addDisks(1, 2*gb, 100)
	c.run(1, nil)
	for _, id := range []string{"asked", "quiet"} {
		c.addTitle(id, gb, 1, "d1")
	}
	c.planner.Note(map[string]viewership.Demand{"asked": {Requests: 3}})
	if asked, quiet := c.view.Worth(&c.Title("asked").Title, "d1"), c.view.Worth(&c.Title("quiet").Title, "d1"); asked <= quiet {
		t.Errorf("three requests make a title worth %g, and none %g", asked, quiet)
	}
}
