package planning

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/optimiser"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/text/demandfile"
	"example.com/vodplane/internal/units"
)

const gb = units.GB

func TestAnIdleClusterAppendsNothing(t *testing.T) {
	c := newRig(t)
	c.addDisks(3, 10*gb, 40)
	c.addTitle("a", gb, 2, "d1", "d2")
	if c.run(100, nil); c.entries != 0 || c.moves != 0 {
		t.Errorf("%d entries and %d moves", c.entries, c.moves)
	}
}

func TestCopiesFollowLoadAndAreReclaimedWhenItReturns(t *testing.T) {
	c := newRig(t)
	c.addDisks(6, 10*gb, 40)
	c.addTitle("a", gb, 1, "d1")
	c.run(8, map[string]int{"a": 3}) // 12 streams at once
	c.expectOn("a", "d1")
	c.run(16, map[string]int{"a": 20}) // 80
	before := c.holders("a", cluster.Active)
	if len(before) < 3 || len(before) > 4 {
		t.Fatalf("the title is on %v", before)
	}
	c.run(8, nil)
	c.expectOn("a", "d1")
	c.expectCopies("a", cluster.Spare, len(before)-1)
	c.run(8, map[string]int{"a": 25})
	c.expectCopies("a", cluster.Spare, 0)
	if on := c.holders("a", cluster.Active); len(on) < len(before) {
		t.Errorf("the title is on %v, and was on %v", on, before)
	}
}

func TestTheMinimumStaysInSeparateZonesWhenDemandGoes(t *testing.T) {
	c := newRig(t)
	for i, zone := range []string{"east", "east", "west"} {
		c.addSource(fmt.Sprint("d", i+1), zone, 10*gb, 40)
	}
	c.addTitle("a", gb, 2, "d1", "d2", "d3")
	c.run(2, nil)
	c.expectOn("a", "d1", "d3")
	if !c.Title("a").Settled(c.Fleet()) || c.Title("a").Want("d3") != cluster.Minimum {
		t.Errorf("the target is %v", c.Title("a").Target)
	}
}

func TestSourcesThatAreNotOpenAreLeftAlone(t *testing.T) {
	c := newRig(t)
	c.addDisks(4, 10*gb, 40)
	c.addTitle("quiet", gb, 1, "d2")
	c.addTitle("hot", gb, 1, "d1")
	c.commit(&state.SetMode{Source: "d2", Mode: cluster.Maintenance})
	c.commit(&state.MarkDown{Sources: map[string]string{"d2": "d2", "d3": "d3"}})
	c.run(8, map[string]int{"hot": 100, "quiet": 1})
	c.expectOn("quiet", "d2")
	c.expectOn("hot", "d1", "d4")
	if len(c.Title("hot").Target) != 2 {
		t.Errorf("the target is %v", c.Title("hot").Target)
	}
}

func TestATitleThatNobodyAskedForStaysUntilItsRoomIsNeeded(t *testing.T) {
	c := newRig(t)
	c.addDisks(2, gb, 40)
	c.addSource(tape, "", 100*gb, 0)
	c.addTitle("hot", gb, 1, "d1", tape)
	c.addTitle("new", gb, 1, "d2", tape)
	c.run(40, map[string]int{"hot": 1})
	c.expectOn("new", "d2")
	c.run(4, map[string]int{"hot": 15})
	c.expectOn("hot", "d1", "d2")
	c.expectOn("new")
}

func TestWithoutTapeDemandNeverDisplacesAMinimum(t *testing.T) {
	c := newRig(t)
	c.addDisks(2, gb, 40)
	c.addTitle("hot", gb, 1, "d1")
	c.addTitle("cold", gb, 1, "d2")
	if c.run(8, map[string]int{"hot": 100}); c.moves != 0 || len(c.Title("hot").Target) != 1 {
		t.Errorf("%d moves toward %v", c.moves, c.Title("hot").Target)
	}
}

func TestTheArchivedTitlesThatEarnMostForTheirSizeComeToDisk(t *testing.T) {
	c := newRig(t)
	c.addDisks(1, 2*gb, 1000)
	c.addSource(tape, "", 100*gb, 0)
	for _, id := range []string{"dear", "often", "seldom"} {
		c.addTitle(id, gb, 1, tape)
	}
	c.commit(&state.UpdateTitle{ID: "dear", Revenue: new(10.0)})
	c.run(4, map[string]int{"dear": 1, "often": 4, "seldom": 2})
	c.expectOn("dear", "d1")
	c.expectOn("often", "d1")
	c.expectOn("seldom")
}

func TestPinsPremieresAndAddedDemandBringTitlesFromTape(t *testing.T) {
	c := newRig(t)
	c.addDisks(3, 10*gb, 40)
	c.addSource(tape, "", 100*gb, 0)
	for _, id := range []string{"pinned", "anywhere", "premiere", "next"} {
		c.addTitle(id, gb, 1, tape)
	}
	c.commit(&state.SetPin{Title: "pinned", Pin: &state.Pin{Sources: []string{"d3", "d2"}}})
	c.commit(&state.SetPin{Title: "anywhere", Pin: &state.Pin{}})
	c.commit(&state.SetPremiere{Title: "premiere", Premiere: &state.Premiere{At: c.now.Add(26 * time.Hour), Over: time.Hour, Requests: 30}})
	c.run(4, nil)
	c.expectOn("pinned", "d2", "d3")
	c.expectCopies("anywhere", cluster.Active, 1)
	c.expectOn("premiere")
	c.run(6, nil)
	c.expectCopies("premiere", cluster.Active, 2)

	c.planner.Also = func(*state.State, time.Time) map[string]float64 { return map[string]float64{"next": 0.001} }
	c.run(1, nil)
	c.expectCopies("next", cluster.Active, 1)

	c.run(100, nil)
	c.expectCopies("premiere", cluster.Active, 1)
	c.expectOn("pinned", "d2", "d3")
}

func TestACrowdBringsTheRoundForwardAndGetsACopy(t *testing.T) {
	c := newRig(t)
	c.addDisks(2, 10*gb, 2)
	c.addTitle("a", gb, 1, "d1")
	c.run(200, nil)
	c.planner.Note(map[string]viewership.Demand{"a": {Requests: 4, Saturated: 2}})
	if !c.planner.Due().Equal(c.now.Add(DefaultPeriod)) {
		t.Error("two refusals made a crowd")
	}
	c.planner.Note(map[string]viewership.Demand{"a": {Requests: 1, Saturated: 1}})
	if c.planner.Due().After(c.now) {
		t.Error("a crowd has to wait")
	}
	c.roundAt(c.now.Add(time.Minute))
	c.expectOn("a", "d1", "d2")
}

func TestWhilePausedDemandIsRecordedButTheTargetStays(t *testing.T) {
	c := newRig(t)
	c.addDisks(2, 10*gb, 40)
	c.addTitle("a", gb, 1, "d1")
	c.commit(&state.SetPaused{Paused: true})
	c.run(60, map[string]int{"a": 20})
	c.expectOn("a", "d1")
	if d := c.Demand("a"); len(d.Recent) != RecentSteps || d.RequestsIn(c.now.Add(-DefaultPeriod), DefaultPeriod) != 20 || len(c.view.DryRun()) != 1 {
		t.Errorf("recorded %+v, and the dry run is %v", d, c.view.DryRun())
	}
}

func TestATargetThatChangedMeanwhileIsNotOverwritten(t *testing.T) {
	c := newRig(t)
	c.addDisks(3, 10*gb, 40)
	c.addTitle("a", gb, 1, "d1", "d2")
	stale := c.planner.View(c.Clone(), c.now).DryRun()
	c.carryOut(cluster.Step{Title: "a", Move: cluster.Move{Op: cluster.Copy, Source: "d3", Reason: cluster.ForRepair}})
	if c.commit(stale[0]); len(c.Title("a").Target) != 3 {
		t.Errorf("the target is %v", c.Title("a").Target)
	}
}

func TestHistoryIsImportedOnceSurvivesASnapshotAndGoesWithItsTitle(t *testing.T) {
	c := newRig(t)
	c.addDisks(1, 10*gb, 40)
	c.addTitle("a", gb, 1, "d1")
	history := demandfile.History{Period: 24 * time.Hour}
	for day := -30; day < -20; day++ {
		history.Rows = append(history.Rows, demandfile.Row{Time: c.now.AddDate(0, 0, day), Title: "a", Requests: 240})
	}
	history.Rows = append(history.Rows, demandfile.Row{Time: c.now, Title: "b"}, demandfile.Row{Time: c.now, Title: "a"})
	for _, want := range []Imported{{Entered: 10, Unknown: 1, Future: 1}, {Repeated: 10, Unknown: 1, Future: 1}} {
		changes, count := Import(c.State, history, c.now)
		if count != want {
			t.Fatalf("counted %+v, want %+v", count, want)
		}
		for _, change := range changes {
			data, _ := state.Command{Change: change}.Encode()
			command, err := state.DecodeCommand(data)
			if err != nil {
				t.Fatal(err)
			}
			c.commit(command.Change)
		}
	}
	var snapshot bytes.Buffer
	if _, err := c.WriteSnapshot(&snapshot); err != nil {
		t.Fatal(err)
	}
	restored, err := state.ReadSnapshot(&snapshot)
	if err != nil {
		t.Fatal(err)
	}
	if load := c.planner.View(restored, c.now).Expect(restored.Title("a")).Load; math.Abs(load-10) > 0.5 {
		t.Errorf("the load is %v, want 10", load)
	}
	if c.commit(&state.RemoveTitle{ID: "a"}); c.Demand("a") != nil {
		t.Error("a removed title's history stays")
	}
}

// lopsided has two full disks, of which one holds all the titles in demand. Only
// swaps can help, and the one copy that is above its minimum must lend its room.
func lopsided(t *testing.T) *rig {
	c, requests := newRig(t), map[string]int{}
	c.addDisks(2, 7*gb, 16)
	for i := range 6 {
		c.addTitle(fmt.Sprint("t", i), gb, 1, "d1")
		c.addTitle(fmt.Sprint("cold", i), gb, 1, "d2")
		requests[fmt.Sprint("t", i)] = 1
	}
	c.planner.MoveBudget = 14 * gb
	c.run(20, requests)
	return c
}

func (c *rig) reoptimise() Reoptimisation {
	c.t.Helper()
	view := c.planner.View(c.Clone(), c.now)
	result, changes := view.Adopt(view.Search(c.t.Context(), optimiser.SearchOptions{Work: 100_000}))
	c.adopt(changes)
	return result
}

func TestAReoptimisationIsCarriedOutWholeBetweenFullDisksAndWithinItsBudget(t *testing.T) {
	for _, budget := range []units.Bytes{gb, 3 * gb, 14 * gb} {
		c := lopsided(t)
		c.planner.MoveBudget, c.copied = budget, 0
		blocking := func() float64 {
			blocking, err := c.planner.View(c.State, c.now).Blocking(t.Context())
			if err != nil {
				t.Fatal(err)
			}
			return blocking
		}
		before, result := blocking(), c.reoptimise()
		after := blocking()
		if c.copied > budget || c.copied != result.Moved || budget > gb && (result.Verdict != Adopted || after > 0.8*before) {
			t.Errorf("within %s: %+v copied %s, and blocking went from %.4f to %.4f", budget, result, c.copied, before, after)
		}
		if reported := result.After.Blocking(); reported > 2*after || reported < after/2 || result.Generations == 0 || result.AnnealingSteps == 0 {
			t.Errorf("within %s: it reports %+v, and the replicas refuse %.4f", budget, result, after)
		}
		for title := range c.Unsettled() {
			t.Errorf("within %s: %s has not reached %v", budget, title.ID, title.Target)
		}
	}
}

func TestASwapThatNothingCanMakeRoomForIsNeitherPlannedNorLeftInTheTarget(t *testing.T) {
	c := newRig(t)
	c.addDisks(2, 2*gb, 6)
	for i, disk := range []string{"d1", "d1", "d2", "d2"} {
		c.addTitle(fmt.Sprint("t", i), gb, 1, disk)
	}
	c.planner.MoveBudget = 4 * gb
	c.run(20, map[string]int{"t0": 1, "t1": 1})
	if result := c.reoptimise(); result.Verdict != NotWorthIt || result.After != result.Before || result.Moved != 0 {
		t.Errorf("it reports %+v", result)
	}
	c.commit(&state.SetTargets{Targets: map[string][]cluster.Want{"t0": {{Source: "d2", Kind: cluster.Minimum}}, "t2": {{Source: "d1", Kind: cluster.Minimum}}}})
	c.run(1, nil)
	for title := range c.Unsettled() {
		t.Errorf("%s still waits for %v", title.ID, title.Target)
	}
}

func TestAPlanThatEventsHaveOvertakenIsNotAdopted(t *testing.T) {
	c := lopsided(t)
	found := c.planner.View(c.Clone(), c.now).Search(t.Context(), optimiser.SearchOptions{Work: 100_000})
	c.commit(&state.SetMode{Source: "d2", Mode: cluster.Maintenance})
	if result, changes := c.planner.View(c.Clone(), c.now).Adopt(found); result.Verdict != Overtaken || result.After != result.Before || len(changes) > 0 {
		t.Errorf("it reports %+v, with %d changes", result, len(changes))
	}
}

func TestReoptimisationWaitsForARepair(t *testing.T) {
	c := lopsided(t)
	c.commit(&state.UpdateTitle{ID: "cold0", MinCopies: new(2)})
	if result := c.reoptimise(); result.Verdict != RepairPending {
		t.Errorf("the verdict is %q", result.Verdict)
	}
	c.commit(&state.UpdateTitle{ID: "cold0", MinCopies: new(3)}) // which two disks cannot meet
	if result := c.reoptimise(); result.Verdict != Adopted {
		t.Errorf("with a repair that cannot be made, the verdict is %q", result.Verdict)
	}
}

func TestElectionsDoNotPutOffAReoptimisation(t *testing.T) {
	c, searches := lopsided(t), 0
	c.planner.ReoptimiseEvery = 6 * time.Hour
	for range 4 * 24 {
		c.now = c.now.Add(time.Minute)
		c.planner = New(c.planner.Config, c.State, c.now)
		for range 2 { // a new leader plans at once, and then when the period ends
			if c.roundAt(c.now); c.planner.ReoptimisationDue(c.now) {
				searches++
			}
			c.planner.Note(map[string]viewership.Demand{"t0": {Requests: 1}})
			c.now = c.now.Add(7 * time.Minute)
		}
	}
	if searches != 4 {
		t.Errorf("%d searches in a day with a new leader every quarter of an hour, want 4", searches)
	}
}

func TestASearchStartsEarlyWhenTheCostHasDrifted(t *testing.T) {
	c := lopsided(t)
	c.planner.ReoptimiseEvery = 24 * time.Hour
	due := func(requests map[string]int) (searches int) {
		for range 16 {
			if c.run(1, requests); c.planner.ReoptimisationDue(c.now) {
				searches++
			}
		}
		return searches
	}
	if n := due(map[string]int{"t0": 1, "t1": 1, "t2": 1, "t3": 1, "t4": 1, "t5": 1}); n != 0 {
		t.Errorf("%d early searches under steady demand", n)
	}
	if n := due(map[string]int{"t0": 9, "t1": 9, "t2": 9, "t3": 9, "t4": 9, "t5": 9}); n < 1 || n > 2 {
		t.Errorf("%d early searches in the four hours after demand leapt", n)
	}
}

func TestTheLargestCrowdStillGetsEveryIdleDisk(t *testing.T) {
	c := newRig(t)
	c.addDisks(4, 10*gb, 4)
	c.addTitle("premiere", gb, 1, "d1")
	c.planner.Note(map[string]viewership.Demand{"premiere": {Requests: 100, Saturated: 96}})
	c.roundAt(c.now.Add(10 * time.Second))
	c.expectOn("premiere", "d1", "d2", "d3", "d4")
}

func TestACrowdsCopiesDoNotWaitForIdleBandwidth(t *testing.T) {
	c := newRig(t)
	c.addDisks(30, 10*gb, 100)
	c.addTitle("premiere", gb, 1, "d1")
	c.planner.Note(map[string]viewership.Demand{"premiere": {Requests: 100, Saturated: 50}})
	c.now = c.now.Add(5 * time.Minute)
	c.commit(c.planner.Record(c.State, c.now)[0])
	wants := c.planner.Plan(c.planner.View(c.State, c.now))[0].Targets["premiere"]
	if len(wants) < 12 || slices.ContainsFunc(wants, func(w cluster.Want) bool { return w.Kind == cluster.Extra }) {
		t.Errorf("1,200 streams of load get %v", wants)
	}
}
