package planning

import (
	"bytes"
	"fmt"
	"math"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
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
