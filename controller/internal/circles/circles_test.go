package circles

import (
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// lap makes a replica of "film" on "d1" for some reason, and gives it up.
func lap(g *Guard, why cluster.Reason, at time.Time) {
	for _, m := range []cluster.Move{{Op: cluster.Copy, Reason: why}, {Op: cluster.Retire, Reason: cluster.ForRoom}, {Op: cluster.Erase, Reason: cluster.ForRoom}} {
		m.Source = "d1"
		g.Note([]cluster.Step{{Title: "film", Move: m}}, at)
	}
}

func TestACopyThatComesAndGoesThreeTimesRestsForLongerEachTime(t *testing.T) {
	g, now := NewGuard(time.Minute), start
	for _, rest := range []time.Duration{4 * time.Minute, 8 * time.Minute, 16 * time.Minute} {
		for range 3 {
			if g.RestingAt(now)("film", "d1") {
				t.Fatalf("it rests before its third lap, at %s", now.Sub(start))
			}
			lap(g, cluster.ForExtra, now)
		}
		resting := g.RestingAt(now.Add(rest - time.Second))
		if !resting("film", "d1") || resting("film", "d2") || resting("other", "d1") {
			t.Fatalf("it does not rest alone for %s", rest)
		}
		now = now.Add(rest)
	}
}

func TestSlowLapsAndOtherReasonsAreNoCircle(t *testing.T) {
	for why, gap := range map[cluster.Reason]time.Duration{cluster.ForDemand: 3 * time.Minute, cluster.ForViewer: 0, cluster.ForRepair: 0} {
		g, now := NewGuard(time.Minute), start
		for range 10 {
			if now = now.Add(gap); g.RestingAt(now)("film", "d1") {
				t.Fatalf("copies for %s that are %s apart rest", why, gap)
			}
			lap(g, why, now)
		}
	}
}

func TestACopyThatFailsAgainAndAgainIsNoCircleAndIsForgotten(t *testing.T) {
	g := NewGuard(time.Minute)
	for range 10 {
		g.Note([]cluster.Step{{Title: "film", Move: cluster.Move{Op: cluster.Copy, Source: "d1", Reason: cluster.ForDemand}}}, start)
	}
	if g.RestingAt(start)("film", "d1") {
		t.Error("it rests")
	}
	if g.Note(nil, start.Add(time.Hour)); len(g.replicas) > 0 {
		t.Errorf("%d replicas are still remembered", len(g.replicas))
	}
}
