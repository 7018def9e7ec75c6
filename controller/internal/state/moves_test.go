package state

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
)

func copies(plan cluster.Plan) (titles []string) {
	for _, step := range plan.Steps {
		if step.Op == cluster.Copy {
			titles = append(titles, step.Title)
		}
	}
	return titles
}

func stalledBy(plan cluster.Plan, cause cluster.Cause) bool {
	return slices.ContainsFunc(plan.Stalls, func(s cluster.Stall) bool { return s.Cause == cause })
}

func TestATitleIsHiddenUntilItsFirstCopyIsWhole(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b", "c")
	if err := w.beginIngest("film", 4, 2); err != nil {
		t.Fatal(err)
	}
	if w.round(); w.Title("film") != nil || w.TitleCount() != 0 || w.Usage("a").Incoming != 4 {
		t.Errorf("during the upload: title %+v, usage %+v", w.Title("film"), w.Usage("a"))
	}
	w.settle()
	w.expect("film", "a:active", "b:active")
}

func TestTheMinimumGoesToSeparateZones(t *testing.T) {
	w := newWorld(t)
	w.addSource(Register{ID: "a", Zone: "east"}, 100)
	w.addSource(Register{ID: "b", Zone: "east"}, 100)
	w.addTitle("early", 1, 2)
	w.addSource(Register{ID: "c", Zone: "west"}, 10)
	w.addTitle("late", 1, 2)
	w.expect("late", "a:active", "c:active")
	w.setTarget("early", cluster.Needed, "a", "b")
	w.settle()
	w.expect("early", "a:active", "b:active", "c:active")
}

func TestTheStateMachineRefusesToGoBelowTheMinimum(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b", "c")
	w.addTitle("film", 1, 2)
	step := func(op cluster.Op, source string) error {
		return w.try(&StartMoves{Steps: []cluster.Step{{Title: "film", Move: cluster.Move{Op: op, Source: source}}}})
	}
	refused := func(when string, err error) {
		t.Helper()
		if err == nil {
			t.Fatalf("a replica was given up %s", when)
		}
	}
	refused("at the minimum", step(cluster.Retire, "a"))
	refused("while active", step(cluster.Erase, "a"))
	w.setTarget("film", cluster.Extra, "a", "b", "c")
	w.round()
	refused("for a copy in flight", step(cluster.Retire, "a"))
	w.settle()
	w.down("c")
	refused("for a copy on a source that is down", step(cluster.Retire, "a"))
	w.up("c")
	w.setTarget("film", cluster.Extra, "a", "b")
	w.settle()
	if err := step(cluster.Reclaim, "c"); err != nil {
		t.Fatal(err)
	}
	refused("for a reclaim that is not confirmed", step(cluster.Retire, "a"))
}

func TestDereplicationIsLazy(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b")
	w.addTitle("old", 6, 1)
	w.setTarget("old", cluster.Needed, "b")
	if plan := w.round(); len(plan.Steps) != 1 || plan.Steps[0].Op != cluster.Copy {
		t.Errorf("the move began with %+v, not with the copy alone", plan.Steps)
	}
	w.settle()
	w.expect("old", "a:spare", "b:active")

	w.setTarget("old", cluster.Needed, "a", "b")
	if copied := copies(w.settle()); len(copied) > 0 {
		t.Errorf("a spare replica was copied again: %v", copied)
	}
	w.setTarget("old", cluster.Needed, "b")
	w.settle()
	w.addTitle("new", 6, 1)
	w.expect("old", "b:active")
	w.expect("new", "a:active")
}

func TestRepairWaitsOutARebootAndThenTakesLastCopiesFirst(t *testing.T) {
	w := newWorld(t)
	w.addDisks(100, "a", "b", "c")
	w.addTitle("a third copy", 1, 3)
	w.addTitle("last copy", 1, 2)
	w.addDisks(100, "d")
	w.down("a")
	w.now = w.now.Add(repairAfter - time.Second)
	if plan := w.round(); len(plan.Steps) > 0 {
		t.Errorf("within the grace period: %+v", plan.Steps)
	}
	w.now = w.now.Add(time.Second)
	if got := copies(w.settle()); !slices.Equal(got, []string{"last copy", "a third copy"}) {
		t.Errorf("repaired %v", got)
	}
	w.up("a")
	w.settle()
	w.expect("last copy", "a:spare", "b:active", "d:active")
}

func TestNothingIsRepairedInMaintenanceWhilePausedOrWhenMostSourcesAreSilent(t *testing.T) {
	for name, prepare := range map[string]func(*world){
		"maintenance": func(w *world) { w.do(&SetMode{Source: "a", Mode: cluster.Maintenance}) },
		"paused":      func(w *world) { w.do(&SetPaused{Paused: true}) },
		"silent":      func(w *world) { w.down("d"); w.down("e") },
	} {
		w := newWorld(t)
		w.addDisks(10, "a", "b", "c", "d", "e")
		w.addTitle("film", 1, 2)
		prepare(w)
		w.down("a")
		w.now = w.now.Add(2 * repairAfter)
		if plan := w.settle(); len(plan.Steps) > 0 || plan.RepairHeld != (name == "silent") {
			t.Errorf("%s: %+v", name, plan)
		}
	}
}

func TestARepairDisplacesExtraCopiesButNotPinnedOnes(t *testing.T) {
	for kind, want := range map[cluster.WantKind][]string{
		cluster.Extra:  {"a:active", "b:active", "c:active"},
		cluster.Pinned: {"a:active", "b:active"},
	} {
		w := newWorld(t)
		w.addDisks(10, "a", "b", "c")
		w.addTitle("film", 5, 2)
		w.addTitle("filler", 5, 1)
		w.addTitle("other", 5, 1)
		w.setTarget("filler", kind, "b", "c")
		w.setTarget("other", kind, "a", "c")
		w.settle()
		w.down("a")
		w.now = w.now.Add(repairAfter)
		plan := w.settle()
		if w.expect("film", want...); stalledBy(plan, cluster.NoRoom) != (kind == cluster.Pinned) {
			t.Errorf("%s: stalls %+v", kind, plan.Stalls)
		}
	}
}

func TestADrainKeepsACopyThatHasNowhereToGoAndSaysWhy(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b")
	w.addTitle("film", 1, 2)
	w.do(&SetMode{Source: "a", Mode: cluster.Draining})
	if plan := w.settle(); !stalledBy(plan, cluster.NoDestination) {
		t.Errorf("stalls: %+v", plan.Stalls)
	}
	w.expect("film", "a:active", "b:active")
	if err := w.try(&RemoveSource{Source: "a"}); err == nil || !strings.Contains(err.Error(), "drain it first") {
		t.Errorf("removing a source that is not drained: %v", err)
	}
	w.addDisks(10, "c")
	w.settle()
	if w.expect("film", "b:active", "c:active"); w.Usage("a") != (cluster.Usage{}) {
		t.Errorf("the drained source has %+v", w.Usage("a"))
	}
}

func TestACorruptReplicaIsReplacedButTheLastOneIsKept(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b")
	w.addTitle("film", 1, 2)
	before := w.Title("film").Replica("a").Generation
	w.befall("film", "a", cluster.Corrupt)
	w.settle()
	if r := w.Title("film").Replica("a"); r.Class != cluster.Active || r.Generation == before {
		t.Errorf("after the repair: %+v", r)
	}
	w.befall("film", "a", cluster.Corrupt)
	w.befall("film", "b", cluster.Corrupt)
	if plan := w.settle(); len(plan.Steps) > 0 || !stalledBy(plan, cluster.NoOrigin) {
		t.Errorf("with no whole copy: %+v", plan)
	}
}

func TestATitleRemovedWhileASourceIsAwayDoesNotComeBack(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b", "c")
	w.addTitle("film", 1, 2)
	old := w.Title("film").Replica("a").Generation
	w.down("a")
	w.do(&RemoveTitle{ID: "film"})
	w.addTitle("film", 2, 2)
	w.up("a")
	if m := w.Title("film").Move("a"); m.Op != cluster.Erase || m.Generation != old {
		t.Errorf("the returning source is told %+v", m)
	}
	w.do(w.say("film", "a", cluster.Found, old))
	w.settle()
	w.expect("film", "b:active", "c:active")
}

func TestIngestIntoFullDisksWaitsForAnArchiveAndARecallIsHeldForItsViewer(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a")
	w.addTitle("first", 10, 2)
	w.addSource(Register{ID: "t", KindTag: cluster.Tape.Tag()}, 100)
	if err := w.beginIngest("second", 10, 2); err != nil {
		t.Fatal(err)
	}
	if plan := w.round(); !stalledBy(plan, cluster.AwaitingArchive) {
		t.Errorf("stalls: %+v", plan.Stalls)
	}
	w.settle()
	w.expect("first", "t:active")
	w.expect("second", "a:active", "t:active")

	w.do(&Await{Title: "first", Until: w.now.Add(time.Minute)})
	w.settle()
	w.do(&Await{Title: "second", Until: w.now})
	w.settle()
	w.expect("first", "a:active", "t:active")
	w.now = w.now.Add(2 * time.Minute)
	w.settle()
	w.expect("second", "a:active", "t:active")
}

func TestAnEmptyFolderCannotPassForASourceWithReplicas(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a")
	w.addTitle("film", 1, 1)
	empty := &Register{ID: "a", Agent: Agent{URL: "http://a", Disk: "another", Boot: "later", Capacity: 10}}
	if err := w.try(empty); err == nil || !strings.Contains(err.Error(), "mounted") {
		t.Errorf("got %v", err)
	}
	w.expect("film", "a:active")
	empty.NewDisk = true
	w.do(empty)
	w.expect("film")
}

func TestALargeFleetFillsEvenlyAndItsLastRoomIsFound(t *testing.T) {
	const disks, storage = 100, 20
	w := newWorld(t)
	for i := range disks {
		w.addSource(Register{ID: fmt.Sprint("d", i), Zone: fmt.Sprint(i % 2)}, storage)
	}
	for i := range disks * storage / 2 {
		if w.addTitle(fmt.Sprint("m", i), 1, 2); w.Title(fmt.Sprint("m", i)).Copies(w.fleet) != 2 {
			t.Fatalf("title %d found no room", i)
		}
		for _, s := range w.Sources() {
			if used, mean := int(w.Usage(s.ID).Total()), 2*i/disks; used > mean+2 {
				t.Fatalf("%s holds %d where the mean is %d", s.ID, used, mean)
			}
		}
	}
}

func TestNothingIsRecalledForAViewerWhoIsLongOverdue(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a")
	w.addSource(Register{ID: "t", KindTag: cluster.Tape.Tag()}, 100)
	w.addTitle("wanted", 10, 1)
	w.addTitle("other", 10, 1)
	w.do(&Await{Title: "wanted", Until: w.now})
	w.now = w.now.Add(time.Hour)
	w.settle()
	w.expect("wanted", "t:active")
	w.do(&Await{Title: "wanted", Until: w.now})
	w.settle()
	w.expect("wanted", "a:active", "t:active")
}

func TestAFailedCopyIsNewsForAWhileOnly(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a")
	if err := w.beginIngest("film", 1, 1); err != nil {
		t.Fatal(err)
	}
	w.round()
	report := w.say("film", "a", cluster.Failed, w.Entry("film").Move("a").Generation)
	report.Outcomes[0].Error = "no space"
	w.do(report)
	if soon, late := w.Source("a").RecentFailure(w.now.Add(time.Minute)), w.Source("a").RecentFailure(w.now.Add(time.Hour)); soon != "no space" || late != "" {
		t.Errorf("after a minute it is %q, and after an hour %q", soon, late)
	}
}

func TestAnAuditThatBeganBeforeARestoreBringsNoSourceUp(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a")
	audit := &Report{Source: "a", Disk: "a", Audit: true, Since: w.Source("a").Since}
	w.now = w.now.Add(time.Second)
	w.down("a") // as a restore leaves every source
	if w.do(audit); w.Source("a").Up {
		t.Error("an outdated audit brought the source up")
	}
	audit.Since = w.Source("a").Since
	if w.do(audit); !w.Source("a").Up {
		t.Error("a fresh audit left the source down")
	}
}
