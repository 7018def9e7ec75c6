package admission

import (
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
)

func TestTheTimeAfterAPauseIsAddedWithoutCountingAnotherViewing(t *testing.T) {
	f := newFixture(Config{})
	f.title("film", state.Media{})
	f.RecordViewing("film", time.Minute)
	f.RecordResumed("film", 2*time.Minute)
	first := f.TakeDemand()["film"]
	f.RecordResumed("film", 4*time.Minute)
	if next := f.TakeDemand()["film"]; first != (DemandCounts{Viewings: 1, Viewed: 3 * time.Minute}) || next != (DemandCounts{Viewed: 4 * time.Minute}) {
		t.Errorf("got %+v and then %+v", first, next)
	}
}
