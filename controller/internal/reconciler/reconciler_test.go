package reconciler

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/controller/internal/orders"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

// fullDisks returns a cluster in which each disk di is filled by the title "on-di", and only tape has "cold".
func fullDisks(t *testing.T, disks int) *rig {
	c := newRig(t, disks, 1)
	c.addSource(tape, "", 1000)
	for i := range disks {
		c.addTitle(fmt.Sprint("on-d", i), fmt.Sprint("d", i), tape)
	}
	c.addTitle("cold", tape)
	return c
}

func (c *rig) orders(source string) []protocol.Order {
	server := orders.Server{Store: c.Store}
	return server.Poll(c.t.Context(), protocol.Poll{Identity: protocol.Identity{Source: source, Boot: "boot"}}).Orders
}

func TestACopyGoesElsewhereWhenAViewerHoldsUpTheErasureThatMakesItsRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := fullDisks(t, 2)
		c.start("on-d0", cluster.Move{Op: cluster.Retire, Source: "d0"})
		c.answer("on-d0")
		c.Recalls.Await("cold", time.Now().Add(time.Minute))
		c.settle("on-d0", "cold")
		if orders := c.orders("d0"); len(orders) != 2 || orders[0].Op != protocol.Erase || orders[1].Op != protocol.Copy {
			t.Fatalf("d0 has the orders %+v", orders)
		}
		time.Sleep(11 * time.Second)
		c.settle("on-d0")
		if got := c.disks("cold"); !slices.Equal(got, []string{"d1"}) {
			t.Errorf("the title is on %v, and d0 has the orders %+v", got, c.orders("d0"))
		}
	})
}

func TestAnUploadIsGivenOtherRoomWhenAViewerHoldsUpItsErasure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newRig(t, 1, 3)
		c.addSource(tape, "", 1000)
		for _, id := range []string{"watched", "idle", "kept"} {
			c.addTitle(id, "d0", tape)
		}
		c.start("watched", cluster.Move{Op: cluster.Retire, Source: "d0"})
		c.answer("watched")
		c.do(&state.BeginIngest{ID: "new", Size: 1, MinCopies: 1})
		c.settle("watched", "new")
		time.Sleep(11 * time.Second)
		c.settle("watched", "new")
		if c.title("idle").Replica("d0").Class != cluster.Absent || len(c.disks("kept")) != 1 || c.title("new").Move("d0").Op != cluster.Copy {
			t.Errorf("the titles are %+v, %+v and %+v", c.title("idle").Title, c.title("kept").Title, c.title("new").Title)
		}
	})
}

func TestAnExtraCopyIsReadFromAnArchiveOnlyIfNoDiskHasTheTitle(t *testing.T) {
	for _, test := range []struct {
		title string
		why   cluster.Reason
		want  []string
	}{
		{"on-d0", cluster.ForExtra, []string{"d0"}},
		{"on-d0", cluster.ForDemand, []string{"d0", tape}},
		{"cold", cluster.ForExtra, []string{tape}},
	} {
		c := fullDisks(t, 1)
		c.addSource("empty", "", 1)
		c.start(test.title, cluster.Move{Op: cluster.Copy, Source: "empty", Reason: test.why})
		var got []string
		for _, origin := range c.orders("empty")[0].Origins {
			got = append(got, origin.Source)
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("a copy (%s) of %s has the origins %v, want %v", test.why, test.title, got, test.want)
		}
	}
}

func TestATitleWhoseViewerHasGivenUpIsNoLongerAwaited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := fullDisks(t, 0)
		c.Recalls.Await("cold", time.Now().Add(time.Minute))
		for _, want := range []bool{true, false} {
			c.settle()
			time.Sleep(5 * time.Minute)
			if c.settle(); c.title("cold").Awaited != want {
				t.Errorf("awaited is not %v", want)
			}
		}
	})
}

func TestAHoldEndsWhenOneViewerIsBackAndTheOthersAreDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := fullDisks(t, 1)
		last := time.Now().Add(20 * time.Second)
		for _, due := range []time.Time{last.Add(-10 * time.Second), last, last.Add(-5 * time.Second)} {
			c.Recalls.Await("cold", due)
			c.round(t.Context())
		}
		c.answer("on-d0")
		if c.settle(); !c.title("cold").Held(last.Add(10 * time.Second)) {
			t.Error("the title is not held for a viewer who is late")
		}
		c.Recalls.Returned("cold")
		if c.settle(); !c.title("cold").HoldUntil.Equal(last) {
			t.Errorf("the hold ends at %v, want %v", c.title("cold").HoldUntil, last)
		}
	})
}

func TestARecallInALargeFullFleetDisplacesOneReplicaAndOnlyIfItMust(t *testing.T) {
	const disks = 100
	for _, pinned := range []int{0, disks - 1} {
		c := fullDisks(t, disks)
		for i := range pinned {
			c.do(&state.SetTargets{Targets: map[string][]cluster.Want{fmt.Sprint("on-d", i): {{Source: fmt.Sprint("d", i), Kind: cluster.Pinned}}}})
		}
		c.Recalls.Await("cold", time.Now().Add(time.Minute))
		c.round(t.Context())
		first := c.Last().Steps
		if c.round(t.Context()); len(first) != 1 || first[0].Op != cluster.Retire || len(c.Last().Steps) > 0 {
			t.Fatalf("with %d disks pinned, two rounds started %+v and %+v", pinned, first, c.Last().Steps)
		}
	}
	c := fullDisks(t, 5*disks)
	c.addSource("empty", "", 1)
	c.Recalls.Await("cold", time.Now().Add(time.Minute))
	if c.settle(); !slices.Equal(c.disks("cold"), []string{"empty"}) {
		t.Errorf("the title is on %v, although a disk was empty", c.disks("cold"))
	}
}

func TestOneTitlesFailedSearchDoesNotHideItsOwnDiskFromAnother(t *testing.T) {
	c := newRig(t, 0, 0)
	for i := range 50 {
		c.addSource(fmt.Sprint("d", i), "", 1)
		c.addTitle(fmt.Sprint("on-d", i), fmt.Sprint("d", i))
	}
	c.addSource("roomy", "", 2)
	c.addTitle("first", "roomy")
	for _, id := range []string{"first", "on-d0", "on-d1"} {
		c.do(&state.UpdateTitle{ID: id, MinCopies: new(2)})
	}
	c.settle()
	stalls := []cluster.Stall{
		{Title: "first", Reason: cluster.ForRepair, Cause: cluster.NoRoom},
		{Title: "on-d1", Reason: cluster.ForRepair, Cause: cluster.NoRoom},
	}
	if !slices.Equal(c.disks("on-d0"), []string{"d0", "roomy"}) || !slices.Equal(c.Last().Stalls, stalls) {
		t.Errorf("the second title is on %v, and the stalls are %+v", c.disks("on-d0"), c.Last().Stalls)
	}
}

func TestATargetThatGoesBackAndForthStopsBeingFollowed(t *testing.T) {
	c := newRig(t, 2, 1)
	c.addTitle("film", "d0")
	want := func(disks ...string) {
		var wants []cluster.Want
		for _, disk := range disks {
			wants = append(wants, cluster.Want{Source: disk, Kind: cluster.Extra})
		}
		c.do(&state.SetTargets{Targets: map[string][]cluster.Want{"film": wants}})
		c.settle()
	}
	for lap := range 4 {
		if want("d0", "d1"); (len(c.disks("film")) == 2) != (lap < 3) {
			t.Fatalf("in lap %d the title is on %v", lap, c.disks("film"))
		}
		if stalls := c.Last().Stalls; lap == 3 && (len(stalls) != 1 || stalls[0].Cause != cluster.Circling) {
			t.Errorf("the stalls are %+v", stalls)
		}
		want("d0")
	}
}
