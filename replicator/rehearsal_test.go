package replicator

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

const archiveID = "tape"

// disks returns a cluster of an archive, and disks d1 and up that hold so many titles each.
func disks(storage ...units.Bytes) *input {
	c := &input{holdings: map[string]*sourceContents{archiveID: {}}}
	sources := []*cluster.Source{{ID: archiveID, KindTag: cluster.Tape.Tag(), Storage: 100, Up: true}}
	for j, size := range storage {
		sources = append(sources, &cluster.Source{ID: fmt.Sprint("d", j+1), Storage: size, Up: true})
		c.holdings[sources[j+1].ID] = &sourceContents{}
	}
	c.fleet = cluster.NewFleet(sources, cluster.Conditions{})
	return c
}

func wanted(t cluster.Title, on ...string) cluster.Title {
	t.Target = nil
	for _, source := range on {
		t.Target = append(t.Target, cluster.Want{Source: source, Kind: cluster.Needed})
	}
	return t
}

// archived returns a title that is in the archive, and on some disks that want it.
func archived(id string, on ...string) cluster.Title {
	t := cluster.Title{Key: id, Size: 1, MinCopies: 1}
	for _, source := range append(slices.Clone(on), archiveID) {
		t.Replicas = append(t.Replicas, cluster.Replica{Source: source, Class: cluster.Active})
	}
	return wanted(t, on...)
}

func withWorth(worth map[string]float64) cluster.PlanOptions {
	return cluster.PlanOptions{
		Now:         time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC),
		Worth:       func(t *cluster.Title, _ string) float64 { return worth[t.Key] },
		ViewerWorth: func(*cluster.Title) float64 { return 10 },
	}
}

func TestASwapOfFullDisksBorrowsALastCopyOnlyIfItIsUnlikelyToBeAskedFor(t *testing.T) {
	for _, c := range []struct {
		lender        cluster.Title
		worth         float64
		copies, stuck int
	}{
		{archived("lender", "d1", "d3"), 5, 3, 0},
		{archived("lender", "d1"), 0.01, 3, 0},
		{archived("lender", "d1"), 5, 0, 2},
	} {
		view, a, b := disks(2, 1, 1), archived("a", "d1"), archived("b", "d2")
		for _, title := range []cluster.Title{a, b, c.lender} {
			view.add(&title)
		}
		before := view.Usage("d1")
		copies, stuck := Rehearse(view, withWorth(map[string]float64{"a": 9, "b": 9, "lender": c.worth}), []cluster.Title{wanted(a, "d2"), wanted(b, "d1")})
		if len(copies) != c.copies || len(stuck) != c.stuck || view.Usage("d1") != before {
			t.Errorf("with a lender on %v that is worth %g, it copies %v, and %d titles are stuck", c.lender.Target, c.worth, copies, len(stuck))
		}
	}
}

func TestACrowdsCopiesDoubleAtEveryStep(t *testing.T) {
	all := []string{"d1", "d2", "d3", "d4", "d5", "d6", "d7", "d8"}
	for holders, want := range map[int]int{0: 1, 1: 1, 2: 2, 4: 4} {
		view := disks(slices.Repeat([]units.Bytes{1}, len(all))...)
		view.add(new(wanted(archived("premiere", all[:holders]...), all...)))
		if plan := Plan(view, withWorth(nil)); len(plan.Steps) != want || len(plan.Stalls) != len(all)-holders-want ||
			slices.ContainsFunc(plan.Stalls, func(s cluster.Stall) bool { return s.Cause != cluster.Queued }) {
			t.Errorf("from %d disks: %+v", holders, plan)
		}
	}
}

func TestOnlyACopyThatLosesViewersByWaitingTakesOtherRoomThanWasPlanned(t *testing.T) {
	for worth, want := range map[float64][]string{5: nil, 50: {"cold"}} {
		view := disks(1, 2)
		for _, title := range []cluster.Title{wanted(archived("hot", "d1"), "d1", "d2"), archived("cold", "d2"), wanted(archived("leaving", "d2"))} {
			view.add(&title)
		}
		o := withWorth(map[string]float64{"hot": worth, "cold": 1})
		o.Watched = func(title, _ string) bool { return title == "leaving" }
		var retired []string
		for _, step := range Plan(view, o).Steps {
			retired = append(retired, step.Title)
		}
		if !slices.Equal(retired, want) {
			t.Errorf("a copy that is worth %g retires %v", worth, retired)
		}
	}
}

func TestARestingCopyIsNotMadeButItsTitleIsStillRecalled(t *testing.T) {
	for _, awaited := range []bool{false, true} {
		view, title, o := disks(1), wanted(archived("film"), "d1"), withWorth(nil)
		if awaited {
			title = title.Await(o.Now.Add(time.Minute), view.fleet)
		}
		view.add(&title)
		o.Resting = func(_, _ string) bool { return true }
		plan := Plan(view, o)
		if awaited && len(plan.Steps) != 1 || !awaited && (len(plan.Steps) > 0 || plan.Stalls[0].Cause != cluster.Circling) {
			t.Errorf("with a viewer waiting: %v, the plan is %+v", awaited, plan)
		}
	}
}

// Else the planned copy can end first, and the recall is then erased as it arrives.
func TestAPlannedCopyWaitsForTheRecallOfItsTitle(t *testing.T) {
	view, o := disks(1, 1), withWorth(nil)
	view.add(new(wanted(archived("film"), "d1", "d2").Await(o.Now.Add(time.Minute), view.fleet)))
	if steps := Plan(view, o).Steps; len(steps) != 1 || steps[0].Reason != cluster.ForViewer {
		t.Errorf("the steps are %+v", steps)
	}
}

func TestARecallAvoidsADiskThatIsBusyWithAnotherCopy(t *testing.T) {
	for busy, want := range map[string]string{"d1": "d2", "d2": "d1"} {
		view, o := disks(100, 100), withWorth(nil)
		arriving := wanted(archived("arriving"), busy)
		arriving.Moves = []cluster.Move{{Op: cluster.Copy, Source: busy, Reason: cluster.ForViewer}}
		for _, title := range []cluster.Title{arriving, archived("a", want), archived("b", want), archived("film").Await(o.Now.Add(time.Minute), view.fleet)} {
			view.add(&title)
		}
		if steps := Plan(view, o).Steps; len(steps) != 1 || steps[0].Source != want {
			t.Errorf("with a copy on its way to %s, the steps are %+v", busy, steps)
		}
	}
}
