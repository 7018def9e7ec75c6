package planning

import (
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
)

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

func TestASurgeBringsTheRoundForwardBeforeAnyoneIsRefused(t *testing.T) {
	c := newRig(t)
	c.addDisks(2, 10*gb, 100)
	c.addTitle("quiet", gb, 1, "d1")
	c.addTitle("busy", gb, 1, "d2")
	c.run(96, map[string]int{"busy": 12})
	c.planner.Note(map[string]viewership.Demand{"quiet": {Requests: 8}, "busy": {Requests: 20}})
	if !c.planner.Due().Equal(c.now.Add(DefaultPeriod)) {
		t.Error("a few viewers, or about as many as were forecast, made a crowd")
	}
	if c.planner.Note(map[string]viewership.Demand{"quiet": {Requests: 4}}); c.planner.Due().After(c.now) {
		t.Error("a surge has to wait")
	}
}

func TestAViewerStartsACopyOnDemandOnlyIfItPaysItsPrice(t *testing.T) {
	c := newRig(t)
	c.addDisks(2, 100*gb, 2)
	c.addTitle("busy", gb, 1, "d1", "d2")
	c.addTitle("short", gb, 1, "d1")
	c.addTitle("huge", 50*gb, 1, "d1")
	c.run(8, map[string]int{"busy": 20})
	idle := func(string) admission.SourceStatus { return admission.SourceStatus{} }
	for id, pays := range map[string]bool{"short": true, "huge": false} {
		c.commit(&state.UpdateTitle{ID: id, Revenue: new(10.0)})
		if changes, wait := c.view.OnDemand(c.State, id, idle, time.Hour, c.now); (wait > 0) != pays || (len(changes) > 0) != pays {
			t.Errorf("%s: a wait of %s, with the changes %v", id, wait, changes)
		}
	}
}
