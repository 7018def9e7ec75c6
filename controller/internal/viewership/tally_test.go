package viewership

import (
	"fmt"
	"maps"
	"testing"
	"time"
)

func tracking(ids ...string) (*Tally, map[string]*Title) {
	tally, titles := new(Tally), map[string]*Title{}
	for _, id := range ids {
		titles[id] = new(Title)
		tally.Track(id, titles[id])
	}
	return tally, titles
}

func TestTheTimeAfterAPauseIsAddedWithoutCountingAnotherViewing(t *testing.T) {
	tally, _ := tracking("film")
	tally.RecordViewing("film", time.Minute)
	tally.RecordResumed("film", 2*time.Minute)
	first := tally.TakeDemand()["film"]
	tally.RecordResumed("film", 4*time.Minute)
	if next := tally.TakeDemand()["film"]; first != (Demand{Viewings: 1, Viewed: 3 * time.Minute}) || next != (Demand{Viewed: 4 * time.Minute}) {
		t.Errorf("got %+v and then %+v", first, next)
	}
}

func TestATitleThatIsNotTrackedCountsNothing(t *testing.T) {
	tally, titles := tracking("film", "removed")
	now := time.Now()
	tally.Note(titles["removed"], &Visit{Source: "a", Stay: time.Hour}, now)
	tally.Forget("removed")
	tally.RecordViewing("removed", time.Minute)
	tally.RecordDeparture("removed", "a")
	tally.Note(titles["film"], &Visit{After: "removed"}, now)
	if demand, steps := tally.TakeDemand(), tally.TakeTransitions(); len(demand)+len(steps) > 0 || tally.WatchedAt(now)("removed", "a") {
		t.Errorf("it counted %v and %v, or the title is watched", demand, steps)
	}
}

func TestViewersCannotMakeTheKindsOfTransitionGrowWithoutBound(t *testing.T) {
	tally, titles := tracking("film", "first")
	for i := range maxTransitions + 10 {
		tally.Track(fmt.Sprint(i), new(Title))
		tally.Note(titles["film"], &Visit{After: fmt.Sprint(i)}, time.Time{})
	}
	if kinds := len(tally.TakeTransitions()); kinds != maxTransitions {
		t.Errorf("it kept %d", kinds)
	}
	tally.Note(titles["film"], &Visit{After: "first"}, time.Time{})
	if steps := tally.TakeTransitions(); !maps.Equal(steps, map[Transition]int{{"first", "film"}: 1}) {
		t.Errorf("after they were taken it counted %v", steps)
	}
}

func TestViewersWhoMustHaveFinishedDoNotKeepALaterAudience(t *testing.T) {
	tally, titles := tracking("film")
	now := time.Now()
	tally.Note(titles["film"], &Visit{Source: "a", Stay: time.Hour}, now)
	now = now.Add(2 * time.Hour)
	tally.Note(titles["film"], &Visit{Source: "a", Stay: time.Hour}, now)
	if !tally.WatchedAt(now)("film", "a") {
		t.Error("the second viewer is not counted")
	}
	if tally.RecordDeparture("film", "a"); tally.WatchedAt(now)("film", "a") {
		t.Error("the first viewer is still counted")
	}
}
