package state

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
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
	w.expect(w.Watched("m", before.Content()).Key, "a:retiring", "b:spare")

	old = w.Watched("m", before.Content())
	paused := w.answer(old, old.Move("a"))
	paused.Outcomes[0].Paused = true
	w.do(paused)
	w.settle()
	w.expect(old.Key, "a:spare", "b:spare")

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
	if w.settle(); w.titles.len() > 0 || w.Usage("a") != (cluster.Usage{}) {
		t.Errorf("left are %v, and %+v", w.titles, w.Usage("a"))
	}
}

// uploadNext replaces a title, and stops when the new version has its first copy. It returns the old version's key.
func (w *world) uploadNext(id, ingest string, size units.Bytes) string {
	w.t.Helper()
	content := w.Title(id).Content()
	w.replaceTitle(id, ingest, size)
	w.round()
	upload := w.Replacement(id)
	move, ok := upload.Upload()
	if !ok {
		w.t.Fatalf("the upload has no source: %+v", upload)
	}
	w.do(w.answer(upload, move))
	w.now = w.now.Add(time.Minute)
	return w.Watched(id, content).Key
}

// settleWithoutCopies is settle while no copy to some sources finishes.
func (w *world) settleWithoutCopies(to ...string) {
	for range 10 {
		w.round()
		for _, answer := range w.answers() {
			if answer.Outcomes[0].Result != cluster.Copied || !slices.Contains(to, answer.Source) {
				w.do(answer)
			}
		}
	}
}

func (w *world) expectOneVersion(id string, replicas ...string) {
	w.t.Helper()
	w.settle()
	w.expect(id, replicas...)
	for _, left := range w.OtherVersions(id) {
		w.t.Errorf("a version is left: %+v", left.Title)
	}
}

func TestAnOldVersionKeepsEveryCopyUntilTheNewOneHasItsMinimum(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b")
	w.addTitle("m", 3, 2)
	old := w.uploadNext("m", "second", 3)
	w.settleWithoutCopies("a", "b")
	w.expect(old, "a:active", "b:active")

	for _, reason := range []cluster.Reason{cluster.Replaced, cluster.ForDrain} {
		if w.try(&StartMoves{Steps: []cluster.Step{{Title: old, Move: cluster.Move{Op: cluster.Retire, Source: "a", Reason: reason}}}}) == nil {
			t.Errorf("the state machine let a copy go as %s", reason)
		}
	}
	// Nor does it give way to another title, or to a third version.
	if err := w.beginIngest("other", 5, 1); err != nil {
		t.Fatal(err)
	}
	w.uploadNext("m", "third", 1)
	w.settleWithoutCopies("a", "b")
	w.expect(old, "a:active", "b:active")
	w.expectOneVersion("m", "a:active", "b:active")
}

func TestAnOldVersionWaitsForADiskThatIsDownButNotForOneThatIsGone(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b")
	w.addTitle("m", 3, 2)
	w.down("b")
	old := w.uploadNext("m", "second", 3)
	w.settle()
	w.expect(old, "a:active", "b:active")
	w.do(&RemoveSource{Source: "b"})
	w.expectOneVersion("m", "a:active")
}

func TestAnOldVersionWaitsForNoMoreThanItHad(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a")
	w.addDisks(1, "small")
	w.addTitle("m", 3, 2)
	w.uploadNext("m", "second", 3)
	w.expectOneVersion("m", "a:active")
}

func TestAnOldVersionWaitsUntilTheNewOneIsOnAsManyHosts(t *testing.T) {
	w := newWorld(t)
	w.addOn("one", 10, "a", "b")
	w.addOn("two", 10, "c")
	w.addTitle("m", 3, 2)
	w.down("c")
	old := w.uploadNext("m", "second", 3)
	w.settle()
	w.expect("m", "a:active", "b:active")
	w.expect(old, "a:active", "c:active")
	w.up("c")
	if w.settle(); w.Entry(old) != nil {
		t.Errorf("left is %+v", w.Entry(old))
	}
}

func TestAnOldVersionStaysOnTapeUntilTheNewOneIsThere(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a", "b")
	w.addSource(Register{ID: "tape", KindTag: cluster.Tape.Tag()}, 100)
	w.addTitle("m", 3, 2)
	w.setTarget("m", cluster.Needed, "a", "b")
	w.settle()
	old := w.uploadNext("m", "second", 3)
	w.settleWithoutCopies("tape")
	if tape := w.Entry(old).Replica("tape"); tape.Class != cluster.Active || len(tape.Cartridges) != 2 || w.Entry(old).OnDisk(w.fleet, "") {
		t.Errorf("while the new version is only on two disks, the old one is at %+v", w.Entry(old).Replicas)
	}
	w.expectOneVersion("m", "a:active", "b:active", "tape:active")
}

func TestAnOldVersionKeepsItsCartridgesThoughAnotherWasBeingAdded(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a")
	w.addSource(Register{ID: "tape", KindTag: cluster.Tape.Tag()}, 100)
	w.addTitle("m", 3, 2)
	w.do(&UpdateTitle{ID: "m", MinCopies: new(3)})
	if w.round(); w.Title("m").Move("tape").Op != cluster.Copy {
		t.Fatalf("no cartridge is being added to %+v", w.Title("m").Title)
	}
	old := w.uploadNext("m", "second", 3)
	if tape := w.Entry(old).Replica("tape"); len(tape.Cartridges) != 2 || w.Entry(old).Move("tape").Op != "" {
		t.Errorf("the old version is %+v", w.Entry(old).Title)
	}
}

func TestAnOldVersionYieldsOneCopyForEachNewOneWhereThereIsNoOtherRoom(t *testing.T) {
	w := newWorld(t)
	w.addDisks(5, "a", "b", "c", "d")
	w.addTitle("m", 4, 3)
	old := w.uploadNext("m", "second", 4)
	w.settleWithoutCopies("a", "b", "c", "d")
	if kept := w.Entry(old).Copies(w.fleet); kept != 2 || !w.Title("m").Copying() {
		t.Errorf("the old version has %d copies, want 2, and the new one is %+v", kept, w.Title("m").Title)
	}
	if w.settle(); w.Title("m").Copies(w.fleet) != 3 || w.Entry(old) != nil {
		t.Errorf("the new version ends as %+v, and the old as %+v", w.Title("m").Title, w.Entry(old))
	}

	w = newWorld(t)
	w.addDisks(10, "a", "b")
	w.addSource(Register{ID: "tape", KindTag: cluster.Tape.Tag()}, 7)
	w.addTitle("m", 3, 2)
	old = w.uploadNext("m", "second", 3)
	if w.settle(); len(w.Title("m").Replica("tape").Cartridges) != 2 || w.Entry(old) != nil {
		t.Errorf("with a full library the new version ends as %+v, and the old as %+v", w.Title("m").Title, w.Entry(old))
	}
}

func TestAnOldVersionStandsInForOneThatWasAdopted(t *testing.T) {
	w := newWorld(t)
	w.addSource(Register{ID: "a", Level: feature.Level2}, 10)
	w.addArchive(Register{ID: "s"})
	w.adoptFile("m.mp4", "one", "m")
	w.do(&UpdateTitle{ID: "m", MinCopies: new(2)})
	w.settle()
	content := w.Title("m").Content()
	w.adoptFile("m.mp4", "two", "m")
	w.now = w.now.Add(time.Minute)
	w.settleWithoutCopies("a")
	if old := w.Watched("m", content); old == nil || old.Replica("a").Class != cluster.Active {
		t.Errorf("the old version is %+v", old)
	}
	w.expectOneVersion("m", "a:active", "s:active")
}
