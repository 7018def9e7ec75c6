package state

import (
	"bytes"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

func (w *world) replaceTitle(id, ingest string, size units.Bytes) {
	w.do(&BeginIngest{ID: id, Ingest: ingest, Size: size, MinCopies: 1, Replace: true, Media: Media{Revenue: 1, Entry: ingest}})
}

func TestAReplacedTitleKeepsItsSettingsAndItsOldVersionWaitsForViewers(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b")
	w.addTitle("m", 2, 2)
	w.do(&UpdateTitle{ID: "m", Revenue: new(7.0)})
	w.do(&RecordDemand{Titles: map[string]*Demand{"m": {Crowded: true}}})
	before := w.Title("m")

	w.replaceTitle("m", "second", 3)
	if w.round(); w.Title("m") != before {
		t.Fatal("the title changed before the upload was whole")
	}
	w.settle()
	w.expect("m", "a:active", "b:active")
	if m := w.Title("m"); m.Size != 3 || m.Entry != "second" || m.VersionID() == before.VersionID() || m.Revenue != 7 || m.MinCopies != 2 || w.Demand("m") == nil {
		t.Errorf("the new version is %+v, with demand %v", m, w.Demand("m"))
	}

	// Only b has no viewer. Its replica stays for the one on a, who may have to move.
	w.now = w.now.Add(time.Minute)
	w.round()
	old := w.Watched("m", before.Content())
	w.do(w.answer(old, old.Move("b")))
	w.round()
	var snapshot bytes.Buffer
	_, _ = w.WriteSnapshot(&snapshot)
	var err error
	if w.State, err = ReadSnapshot(&snapshot); err != nil {
		t.Fatal(err)
	}
	w.expect(w.Watched("m", before.Content()).ID, "a:retiring", "b:spare")

	old = w.Watched("m", before.Content())
	paused := w.answer(old, old.Move("a"))
	paused.Outcomes[0].Paused = true
	w.do(paused)
	w.settle()
	w.expect(old.ID, "a:spare", "b:spare")

	w.now = w.now.Add(2 * time.Hour)
	w.settle()
	if left := w.OtherVersions("m"); len(left) > 0 || w.Watched("m", before.Content()) != nil || w.Usage("a").Total() != 3 {
		t.Errorf("left are %+v, and a stores %d", left, w.Usage("a").Total())
	}
}

func TestAFailedReplacementLeavesTheTitleAndRemovingATitleTakesEveryVersion(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a")
	w.addTitle("m", 2, 1)
	before := w.Title("m")
	w.replaceTitle("m", "second", 3)
	w.round()
	w.do(&AbortIngest{ID: "m", Ingest: "second"})
	if w.settle(); w.Title("m") != before || w.Usage("a").Total() != 2 {
		t.Fatalf("the title is %+v, and a stores %d", w.Title("m"), w.Usage("a").Total())
	}
	w.replaceTitle("m", "third", 3)
	w.settle()
	w.replaceTitle("m", "fourth", 3)
	w.round()
	w.do(&RemoveTitle{ID: "m"})
	if w.settle(); len(w.titles) > 0 || w.Usage("a") != (cluster.Usage{}) {
		t.Errorf("left are %v, and %+v", w.titles, w.Usage("a"))
	}
}
