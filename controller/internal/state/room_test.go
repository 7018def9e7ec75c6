package state

import (
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
)

// fullDisk returns a world whose one disk is filled by two titles that tape has too.
func fullDisk(t *testing.T, first, second string) *world {
	w := newWorld(t)
	w.addDisks(10, "a")
	w.addSource(Register{ID: "t", KindTag: cluster.Tape.Tag()}, 100)
	w.addTitle(first, 5, 1)
	w.addTitle(second, 5, 1)
	w.setTarget(first, cluster.Needed, "a")
	return w
}

func TestAnIngestWaitsForAColdTitleToReachAnArchiveRatherThanDisplaceANeededOne(t *testing.T) {
	w := fullDisk(t, "busy", "cold")
	w.do(&UpdateTitle{ID: "cold", MinCopies: new(2)})
	if err := w.beginIngest("new", 5, 1); err != nil {
		t.Fatal(err)
	}
	if plan := w.round(); !stalledBy(plan, cluster.AwaitingArchive) {
		t.Errorf("stalls: %+v", plan.Stalls)
	}
	w.settle()
	w.expect("busy", "a:active", "t:active")
	w.expect("cold", "t:active")
	w.expect("new", "a:active", "t:active")
}

func TestAReplicaThatAViewerHasReclaimedIsNotTheNextToMakeRoom(t *testing.T) {
	w := fullDisk(t, "busy", "quiet")
	w.setTarget("quiet", cluster.Needed, "a")
	if err := w.beginIngest("new", 5, 1); err != nil {
		t.Fatal(err)
	}
	w.round()
	w.expect("busy", "a:retiring", "t:active")
	w.do(&StartMoves{Steps: []cluster.Step{{Title: "busy", Move: cluster.Move{Op: cluster.Reclaim, Source: "a", Reason: cluster.ForViewer}}}})
	w.settle()
	w.expect("busy", "a:active", "t:active")
	w.expect("quiet", "t:active")
}

func TestAnArchiveIsNotHurriedForAViewerWhoIsLongOverdue(t *testing.T) {
	w := fullDisk(t, "busy", "wanted")
	w.addTitle("new", 5, 1)
	w.do(&Await{Title: "wanted", Until: w.now})
	if soon, late := w.RoomAwaited(w.now), w.RoomAwaited(w.now.Add(time.Hour)); !soon || late {
		t.Errorf("room is awaited at once: %v, and an hour later: %v", soon, late)
	}
}

type deaf struct{}

func (deaf) TitleChanged(string, *Title, *Title) {}
func (deaf) SourceChanged(string, *Source)       {}

func TestAnArchiveHearsAtOnceOfAViewerWhoMayNeedRoom(t *testing.T) {
	w := fullDisk(t, "busy", "wanted")
	w.addTitle("new", 5, 1)
	store := NewStore(deaf{})
	store.Replace(w.Clone())
	changed := store.OrdersChanged("t")
	if err := store.Apply(w.Index+1, Command{Change: &Await{Title: "wanted", Until: w.now}, At: w.now}); err != nil {
		t.Fatal(err)
	}
	select {
	case <-changed:
	default:
		t.Error("the agent's poll was left to run out")
	}
}
