package viewership

import (
	"fmt"
	"maps"
	"testing"
	"time"
)

func TestTheTimeAfterAPauseIsAddedWithoutCountingAnotherViewing(t *testing.T) {
	tally := new(Tally)
	tally.RecordViewing("film", time.Minute)
	tally.RecordResumed("film", 2*time.Minute)
	first := tally.TakeDemand()["film"]
	tally.RecordResumed("film", 4*time.Minute)
	if next := tally.TakeDemand()["film"]; first != (Demand{Viewings: 1, Viewed: 3 * time.Minute}) || next != (Demand{Viewed: 4 * time.Minute}) {
		t.Errorf("got %+v and then %+v", first, next)
	}
}

func TestATitleThatHasGoneIsNotWatched(t *testing.T) {
	tally, now := new(Tally), time.Now()
	tally.Note("removed", &Visit{Source: "a", Stay: time.Hour}, now)
	if tally.Forget("removed"); tally.WatchedAt(now)("removed", "a") {
		t.Error("it is watched")
	}
}

func TestViewersCannotMakeTheKindsOfTransitionGrowWithoutBound(t *testing.T) {
	tally := new(Tally)
	for i := range maxTransitions + 10 {
		tally.Note("film", &Visit{After: fmt.Sprint(i)}, time.Time{})
	}
	if kinds := len(tally.TakeTransitions()); kinds != maxTransitions {
		t.Errorf("it kept %d", kinds)
	}
	tally.Note("film", &Visit{After: "first"}, time.Time{})
	if steps := tally.TakeTransitions(); !maps.Equal(steps, map[Transition]int{{"first", "film"}: 1}) {
		t.Errorf("after they were taken it counted %v", steps)
	}
}

func TestViewersWhoMustHaveFinishedDoNotKeepALaterAudience(t *testing.T) {
	tally := new(Tally)
	now := time.Now()
	tally.Note("film", &Visit{Source: "a", Stay: time.Hour}, now)
	now = now.Add(2 * time.Hour)
	tally.Note("film", &Visit{Source: "a", Stay: time.Hour}, now)
	if !tally.WatchedAt(now)("film", "a") {
		t.Error("the second viewer is not counted")
	}
	if tally.RecordDeparture("film", "a"); tally.WatchedAt(now)("film", "a") {
		t.Error("the first viewer is still counted")
	}
}
