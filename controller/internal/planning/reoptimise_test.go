package planning

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
)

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
	result, change := view.Accept(view.Search(c.t.Context(), instance.Search{Work: 100_000}))
	if change != nil {
		c.follow(change)
	}
	c.settle()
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
			t.Errorf("within %s: %s has not reached %v", budget, title.Name(), title.Target)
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
		t.Errorf("%s still waits for %v", title.Name(), title.Target)
	}
}

func TestAPlanThatEventsHaveOvertakenIsNotAdopted(t *testing.T) {
	c := lopsided(t)
	found := c.planner.View(c.Clone(), c.now).Search(t.Context(), instance.Search{Work: 100_000})
	c.commit(&state.SetMode{Source: "d2", Mode: cluster.Maintenance})
	if result, change := c.planner.View(c.Clone(), c.now).Accept(found); result.Verdict != Overtaken || result.After != result.Before || change != nil {
		t.Errorf("it reports %+v, with the change %v", result, change)
	}
}

func TestAPlanThatIsOvertakenAsItIsCommittedChangesNoTarget(t *testing.T) {
	c := lopsided(t)
	view := c.planner.View(c.Clone(), c.now)
	_, change := view.Accept(view.Search(t.Context(), instance.Search{Work: 100_000}))
	if change == nil || len(change.Targets) < 2 {
		t.Fatalf("the plan is %v", change)
	}
	titles := slices.Sorted(maps.Keys(change.Targets))
	c.commit(&state.RemoveTitle{ID: titles[0]})
	if err := c.Apply(c.Index+1, state.Command{Change: change}); !errors.Is(err, state.ErrTargetsOvertaken) {
		t.Errorf("the answer is %v", err)
	}
	for _, id := range titles[1:] {
		if target := c.Title(id).Target; !slices.Equal(target, change.Were[id]) {
			t.Errorf("the target of %s has become %v", id, target)
		}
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

func TestBelowFeatureLevel3NoPlanIsMade(t *testing.T) {
	c := lopsided(t)
	c.FeatureLevel = feature.Level2
	if result := c.reoptimise(); result.Verdict != Upgrading {
		t.Errorf("the verdict is %q", result.Verdict)
	}
}

func TestPlanningAnExportPredictsWhatTheControllerDoes(t *testing.T) {
	c := lopsided(t)
	plan := func() placement.Result {
		result, err := placement.Plan(t.Context(), c.planner.View(c.State, c.now).Problem(), placement.Options{Iterations: 100_000})
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
	foreseen := plan()
	if result := c.reoptimise(); result.Verdict != Adopted || foreseen.Moved == 0 {
		t.Fatalf("plan would move %g, and the controller reports %+v", foreseen.Moved, result)
	}
	if again := plan(); again.Moved > 0 || math.Abs(*again.Before/foreseen.After-1) > 0.1 {
		t.Errorf("plan foresaw blocking of %.4f. The controller reached %.4f, and plan would move %g more", foreseen.After, *again.Before, again.Moved)
	}
}
