package planning

import (
	"fmt"
	"math"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
)

// browse lets a period pass in which some viewings of a title end, and some of their viewers go on.
func (c *rig) browse(from string, viewings int, to map[string]int) {
	c.planner.Note(map[string]viewership.Demand{from: {Viewings: viewings, Viewed: time.Duration(viewings) * time.Hour}})
	for title, viewers := range to {
		c.planner.NoteTransitions(map[viewership.Transition]int{{From: from, To: title}: viewers})
	}
	c.run(1, nil)
}

func TestTheLikelyNextEpisodeDisplacesAnotherTitleAsSoonAsAViewerStarts(t *testing.T) {
	c := newRig(t)
	var audiences Audiences
	c.planner.Also = audiences.Rates
	c.addDisks(1, 3*gb, 40)
	c.addSource(tape, "", 100*gb, 0)
	for _, id := range []string{"first", "cold", "colder"} {
		c.addTitle(id, gb, 1, "d1", tape)
	}
	c.addTitle("second", gb, 1, tape)
	c.addTitle("bloopers", gb, 1, tape)
	c.run(1, map[string]int{"first": 10})
	c.browse("first", 10, map[string]int{"second": 7, "bloopers": 1})
	c.expectOn("second")

	if audiences.Note(c.State, map[string]viewership.Demand{"first": {Requests: 1}}, c.now) {
		c.planner.WantPrefetch()
	}
	if wait := c.planner.Due().Sub(c.now); wait != prefetchGap {
		t.Fatalf("the next round is in %v", wait)
	}
	c.roundAt(c.planner.Due())
	c.expectOn("second", "d1")
	c.expectOn("first", "d1")
	c.expectOn("bloopers")

	if c.run(12, nil); len(c.view.also) > 0 || len(audiences.byTitle) > 0 {
		t.Errorf("three hours later it still expects %v", c.view.also)
	}
	interest := c.view.Interest(c.Title("first"))
	if len(interest.Next) != 2 || interest.Next[0].Title != "second" || math.Abs(interest.Next[0].Share-0.7) > 1e-9 || interest.Recalls <= c.view.Interest(c.Title("cold")).Recalls {
		t.Errorf("tape is told %+v", interest)
	}
}

func TestTheBrowsingGraphIsBoundedAndFollowsAChangeOfHabit(t *testing.T) {
	c := newRig(t)
	c.addSource(tape, "", 100*gb, 0)
	everywhere := map[string]int{}
	for i := range 10 {
		c.addTitle(fmt.Sprint(i), gb, 1, tape)
		everywhere[fmt.Sprint(i)] = 1000 + 100*i
	}
	c.addTitle("hub", gb, 1, tape)
	c.browse("hub", 0, everywhere)
	if next := PrefetchCandidates(c.State, "hub"); len(next) != maxCandidates || next[0].Title != "9" || next[0].Share >= likely {
		t.Fatalf("it learnt %v", next)
	}
	for range 100 {
		c.browse("hub", 3, map[string]int{"0": 3})
	}
	if next := PrefetchCandidates(c.State, "hub"); len(next) > maxCandidates || next[0].Title != "0" || next[0].Share < 0.5 {
		t.Fatalf("after the change it has %v", next)
	}
	c.commit(&state.RemoveTitle{ID: "0"})
	if new(Audiences).Note(c.State, map[string]viewership.Demand{"hub": {Requests: 1}}, c.now) {
		t.Error("it wants a title that is gone")
	}
	if c.browse("hub", 1e6, nil); len(c.Demand("hub").Next.Candidates) > 0 {
		t.Errorf("it has not forgotten %v", c.Demand("hub").Next)
	}
}
