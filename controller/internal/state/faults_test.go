package state

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/replicator"
)

func TestTheMinimumGoesToSeparateHostsInFleetsOfAnySize(t *testing.T) {
	for _, perHost := range []int{2, 40} {
		w := newWorld(t)
		for i := range perHost {
			w.addOn("one", 100, fmt.Sprint("a", i))
		}
		w.addOn("two", 30, "b0", "b1")
		for i := range 12 {
			w.addTitle(fmt.Sprint("m", i), 2, 2)
		}
		for title := range w.Titles("") {
			if r := title.Replicas; len(r) != 2 || w.Source(r[0].Source).Host == w.Source(r[1].Source).Host {
				t.Errorf("with %d disks on a host, %s is at %+v", perHost, title.Key, r)
			}
		}
	}
}

func TestCopiesSpreadOverZonesFirstAndThenOverHosts(t *testing.T) {
	w := newWorld(t)
	for id, at := range map[string][2]string{"a": {"x", "one"}, "b": {"x", "one"}, "c": {"x", "two"}, "d": {"y", "three"}, "e": {"y", "three"}} {
		w.addSource(Register{ID: id, Zone: at[0], Host: at[1]}, 10)
	}
	w.addTitle("two", 1, 2)
	w.expect("two", "a:active", "d:active")
	w.addTitle("three", 1, 3)
	w.expect("three", "b:active", "c:active", "e:active")
}

func TestATitleThatCannotBeSpreadKeepsItsCopiesAndSaysWhy(t *testing.T) {
	w := newWorld(t)
	w.addOn("one", 10, "a", "b")
	w.addOn("two", 1, "c")
	w.addTitle("m", 2, 2)
	w.expect("m", "a:active", "b:active")
	if stalls := w.round().Stalls; len(stalls) != 1 || !stalls[0].Spreading || stalls[0].Cause != cluster.NoRoom {
		t.Errorf("the stalls are %+v", stalls)
	}
}

func TestReplicasThatAreSetAsideComeBackOnceTheyAreIntact(t *testing.T) {
	for _, fault := range []cluster.Result{cluster.Unreadable, cluster.Corrupt} {
		w := newWorld(t)
		w.addDisks(10, "a", "b")
		w.addTitle("m", 1, 2)
		w.befall("m", "a", fault)
		w.befall("m", "b", fault)
		w.now = w.now.Add(time.Hour)
		if steps := w.settle().Steps; len(steps) > 0 || w.Title("m").Copies(w.fleet) != 0 {
			t.Errorf("with both %s, it has %d copies and took the steps %+v", fault, w.Title("m").Copies(w.fleet), steps)
		}
		w.befall("m", "a", cluster.Intact)
		w.befall("m", "b", cluster.Intact)
		w.expect("m", "a:active", "b:active")
	}
}

func TestAnUnreadableReplicaGetsTimeAndALastCheckBeforeItIsReplaced(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b")
	w.addTitle("m", 1, 2)
	generation := w.Title("m").Replica("a").Generation
	for _, lastCheck := range []cluster.Result{cluster.Intact, cluster.Erased} {
		w.befall("m", "a", cluster.Unreadable)
		if steps := w.settle().Steps; len(steps) > 0 {
			t.Fatalf("at once there are the steps %+v", steps)
		}
		w.now = w.now.Add(time.Minute)
		if w.round(); !w.Title("m").Move("a").Rechecks() {
			t.Fatalf("the moves are %+v", w.Title("m").Moves)
		}
		w.do(w.say("m", "a", lastCheck, generation))
		w.settle()
		w.expect("m", "a:active", "b:active")
		if kept := w.Title("m").Replica("a").Generation == generation; kept != (lastCheck == cluster.Intact) {
			t.Errorf("after %s, kept is %t", lastCheck, kept)
		}
	}
}

func TestARemovedTitleIsErasedAlthoughItsReplicaWasIntact(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b")
	w.addTitle("m", 1, 2)
	late := w.say("m", "a", cluster.Intact, w.Title("m").Replica("a").Generation)
	w.befall("m", "a", cluster.Corrupt)
	w.round()
	w.do(&RemoveTitle{ID: "m"})
	w.do(late)
	if w.settle(); w.Entry("m") != nil {
		t.Errorf("it is left as %+v", w.Entry("m"))
	}
}

func TestTheOriginalRepairsATitleWhoseEveryDiskHasACorruptReplica(t *testing.T) {
	w := newWorld(t)
	w.addDisks(1, "a", "b")
	w.addTitle("m", 1, 2)
	w.befall("m", "a", cluster.Corrupt)
	w.befall("m", "b", cluster.Corrupt)
	upload := func() *Report {
		for range 3 {
			if move, ok := w.Title("m").Upload(); ok {
				w.round() // which must not call it off for want of an origin
				return w.answer(w.Title("m"), move)
			}
			w.settle()
			w.do(&StartMoves{Steps: replicator.Reupload(w.State, &w.Title("m").Title, w.options()).Steps})
		}
		t.Fatalf("there is no upload for %+v", w.Title("m"))
		return nil
	}
	other := upload()
	other.Outcomes[0].Digest[0]++
	w.do(other)
	w.settle()
	w.expect("m", "b:spare")

	w.do(upload())
	w.settle()
	w.expect("m", "a:active", "b:active")
}

func TestCopiesGoRoundARouteThatIsCutAndItsRetriesHoldUpNoOthers(t *testing.T) {
	w := newWorld(t)
	w.addDisks(100, "a")
	for i := range 8 {
		w.addTitle(fmt.Sprint("m", i), 1, 2)
	}
	w.addDisks(100, "b")
	w.copyFailures.Routes = map[cluster.CopyPath]cluster.CopyFailure{{Destination: "b", Origin: "a"}: {At: w.now}}
	if plan := w.round(); len(plan.Steps) != 1 || len(plan.Stalls) != 7 || plan.Stalls[0].Cause != cluster.NoRoute {
		t.Fatalf("over a cut route there is %+v; want one retry, and the others to say why they wait", plan)
	}

	w.addDisks(1, "c")
	plan := w.round()
	if len(plan.Steps) != 1 || plan.Steps[0].Source != "c" {
		t.Fatalf("with another disk the steps are %+v", plan.Steps)
	}
	// From that disk there is a way to b, although a retry is still stuck there.
	moved := w.Title(plan.Steps[0].Title)
	w.do(w.answer(moved, moved.Move("c")))
	w.setTarget(moved.Key, cluster.Needed, "a", "b", "c")
	if steps := w.round().Steps; !slices.ContainsFunc(steps, func(s cluster.Step) bool { return s.Title == moved.Key && s.Source == "b" }) {
		t.Errorf("the steps are %+v", steps)
	}
}

func TestSourcesThatReturnOneByOneStartNoRepair(t *testing.T) {
	w := newWorld(t)
	all := []string{"a", "b", "c", "d", "e"}
	w.addDisks(10, all...)
	for i := range 5 {
		w.addTitle(fmt.Sprint("m", i), 1, 2)
	}
	for _, id := range all {
		w.down(id)
	}
	w.now = w.now.Add(time.Hour)
	for _, id := range all[:4] {
		w.up(id)
		w.now = w.now.Add(time.Minute)
		if steps := w.settle().Steps; len(steps) > 0 {
			t.Fatalf("with %s back there are the steps %+v", id, steps)
		}
	}
	w.now = w.now.Add(repairAfter)
	if len(w.settle().Steps) == 0 {
		t.Error("the source that stays away is never repaired")
	}
}

func TestAFileSystemThatIsShortOfRoomGetsNoMoreThanItHolds(t *testing.T) {
	w := newWorld(t)
	w.addDisks(1000, "a")
	w.addDisks(10, "b")
	w.do(&SetUsable{Source: "a", Usable: new(units.Bytes(2))})
	w.addTitle("m", 3, 1)
	w.expect("m", "b:active")
	w.do(&SetUsable{Source: "a"})
	w.addTitle("n", 30, 1)
	w.expect("n", "a:active")
}
