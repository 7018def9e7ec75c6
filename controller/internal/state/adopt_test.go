package state

import (
	"crypto/sha256"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
)

func (w *world) addArchive(r Register) {
	r.KindTag, r.Level = cluster.S3.Tag(), feature.Level2
	w.addSource(r, 1000)
}

func (w *world) adoptFile(path, content string, ids ...string) {
	w.do(&Adopt{Source: "s", Disk: "s", Titles: []Adoption{{IDs: ids, Path: path, Version: sha256.Sum256([]byte(content)), Size: 2}}})
}

func TestAnAdoptedTitleGoesOnlyToAgentsThatCanHoldIt(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "old")
	w.addSource(Register{ID: "tape", KindTag: cluster.Tape.Tag(), Level: feature.Level2}, 100)
	w.addArchive(Register{ID: "s"})
	w.adoptFile("m.mp4", "one", "m")
	w.setTarget("m", cluster.Needed, "old")
	if plan := w.settle(); len(plan.Steps)+len(plan.Stalls) > 0 {
		t.Errorf("a title that has its one copy led to %+v", plan)
	}
	w.do(&UpdateTitle{ID: "m", MinCopies: new(2)})
	w.settle()
	w.expect("m", "s:active")

	version := w.Title("m").VersionID()
	w.addSource(Register{ID: "new", Level: feature.Level2}, 10)
	w.settle()
	w.expect("m", "new:active", "s:active", "tape:active")
	if m := w.Title("m"); m.Unhashed || m.Digest.IsZero() || m.VersionID() != version {
		t.Errorf("after its first copy the title is %+v", m)
	}
}

func TestAScanVersionsOnlyWhatCameFromItsPath(t *testing.T) {
	w := newWorld(t)
	w.addDisks(10, "a")
	w.addArchive(Register{ID: "s"})
	w.addTitle("Pilot", 1, 1)
	uploaded := w.Title("Pilot")
	w.adoptFile("A/Pilot.mp4", "one", "Pilot", "A - Pilot")
	w.do(&RemoveTitle{ID: "Pilot"})
	w.settle()
	w.adoptFile("A/Pilot.mp4", "two", "Pilot", "A - Pilot")
	if got := w.Title("A - Pilot"); w.TitleCount() != 1 || got.Version != sha256.Sum256([]byte("two")) || uploaded.Adopted {
		t.Fatalf("there are %d titles, with %+v", w.TitleCount(), got)
	}
	w.replaceTitle("A - Pilot", "upload", 3)
	w.settle()
	w.adoptFile("A/Pilot.mp4", "three", "Pilot", "A - Pilot")
	if got := w.Title("A - Pilot"); w.TitleCount() != 1 || got.Size != 3 {
		t.Errorf("a scan undid an upload: there are %d titles, with %+v", w.TitleCount(), got)
	}
}

func TestADiskCopyBecomesTheMinimumWhenTheFileVanishes(t *testing.T) {
	w := newWorld(t)
	w.addSource(Register{ID: "a", Level: feature.Level2}, 10)
	w.addArchive(Register{ID: "s"})
	w.adoptFile("m.mp4", "one", "m")
	w.setTarget("m", cluster.Needed, "a")
	w.settle()
	w.setTarget("m", cluster.Needed)
	w.settle()
	w.expect("m", "a:spare", "s:active")
	if w.do(&Prune{Source: "s", Titles: []string{"m"}}); w.Title("m") == nil {
		t.Fatal("a title that has its file was pruned")
	}
	w.befall("m", "s", cluster.Lost)
	w.settle()
	w.expect("m", "a:active")
	if w.do(&Prune{Source: "s", Titles: []string{"m"}}); w.Title("m") != nil {
		t.Error("the title was not pruned")
	}
}

func TestAnArchiveTakesUploadsOnlyIfWritableAndCountsAsItsCopies(t *testing.T) {
	for _, c := range []struct {
		archive Register
		want    []string
	}{
		{Register{}, []string{"a:active", "b:active"}},
		{Register{Writable: true}, []string{"a:spare", "b:active", "s:active"}},
		{Register{Writable: true, Copies: 2}, []string{"a:spare", "b:spare", "s:active"}},
	} {
		w := newWorld(t)
		w.addDisks(10, "a", "b")
		c.archive.ID = "s"
		w.addArchive(c.archive)
		w.addTitle("m", 1, 2)
		w.setTarget("m", cluster.Minimum)
		if plan := w.settle(); len(plan.Stalls) > 0 || !w.Title("m").Settled(w.Fleet()) {
			t.Errorf("with %+v the title is not settled: %+v", c.archive, plan.Stalls)
		}
		w.expect("m", c.want...)
	}
}

func TestATitleThatIsAdoptedWhileItsSourceIsDownSettlesOnceThatIsUp(t *testing.T) {
	w := newWorld(t)
	w.addArchive(Register{ID: "s"})
	w.down("s")
	w.adoptFile("m.mp4", "one", "m")
	if w.up("s"); !w.Title("m").Settled(w.Fleet()) {
		t.Errorf("the title is %+v", w.Title("m"))
	}
}

func (w *world) offer(a Adoption, content string, keeps ...string) {
	a.IDs, a.Version, a.Size = []string{"m"}, sha256.Sum256([]byte(content)), 2
	for _, old := range keeps {
		a.Keeps = append(a.Keeps, sha256.Sum256([]byte(old)))
	}
	w.do(&Adopt{Source: "s", Disk: "s", Titles: []Adoption{a}})
}

func TestATitleIsRenamedOnlyFromItsOwnPathAndKeepsItsCopies(t *testing.T) {
	w := newWorld(t)
	w.addSource(Register{ID: "a", Level: feature.Level2}, 10)
	w.addArchive(Register{ID: "s"})
	w.offer(Adoption{Path: "old"}, "one")
	w.do(&UpdateTitle{ID: "m", MinCopies: new(2)})
	w.settle()
	copied := w.Title("m").Replica("a")
	if w.offer(Adoption{Path: "new", From: "other"}, "one"); w.Title("m").AdoptedFrom.Path != "old" {
		t.Error("an offer from another path took the title")
	}
	w.offer(Adoption{Path: "new", From: "old"}, "one")
	if w.settle(); w.Title("m").AdoptedFrom.Path != "new" || w.Title("m").Replica("a").Generation != copied.Generation || w.OtherVersions("m") != nil {
		t.Errorf("the title is %+v", w.Title("m"))
	}
}

func TestATitleWithItsFilesIsPrunedOnlyWhileItIsAbsorbed(t *testing.T) {
	w := newWorld(t)
	w.addArchive(Register{ID: "s"})
	w.offer(Adoption{Path: "m"}, "one")
	absorb, prune := &SetAbsorbed{Source: "s", Disk: "s", Absorbed: []string{"m", "unknown"}}, &Prune{Source: "s", Titles: []string{"m"}}
	w.do(absorb)
	w.do(&SetAbsorbed{Source: "s", Disk: "s", Freed: []string{"m"}})
	if w.do(prune); w.Title("m") == nil || w.Absorbed("s") != nil {
		t.Fatal("a title that was freed still counts as absorbed")
	}
	if w.do(absorb); len(w.Absorbed("s")) != 1 {
		t.Errorf("absorbed are %q", w.Absorbed("s"))
	}
	if w.do(prune); w.Title("m") != nil || w.Absorbed("s") != nil {
		t.Errorf("the title is %+v", w.Title("m"))
	}
}

func TestAnOldVersionRemainsWhileItsArchiveKeepsItAndCostsThePlannerNothing(t *testing.T) {
	for name, end := range map[string]func(*world){
		"a version that shares nothing": func(w *world) { w.offer(Adoption{Path: "m"}, "four") },
		"the agent's loss of its data":  func(w *world) { w.offer(Adoption{Path: "m"}, "three") },
		"the title's removal":           func(w *world) { w.do(&RemoveTitle{ID: "m"}) },
		"the source's removal":          func(w *world) { w.do(&RemoveSource{Source: "s", Force: true}) },
		"an upload":                     func(w *world) { w.replaceTitle("m", "upload", 3) },
	} {
		w := newWorld(t)
		w.addDisks(10, "a")
		w.addArchive(Register{ID: "s"})
		w.offer(Adoption{Path: "m"}, "one")
		first := w.Title("m").Content()
		w.offer(Adoption{Path: "m"}, "two", "one")
		w.offer(Adoption{Path: "m"}, "three", "two", "one")
		w.now = w.now.Add(24 * time.Hour)
		w.settle()
		if old := w.Watched("m", first); old == nil || old.Remains != "s" || len(w.unsettled) > 0 || w.Usage("s").Replicas != 1 {
			t.Fatalf("the first version is %+v, and %d titles are unsettled", old, len(w.unsettled))
		}
		end(w)
		if w.settle(); w.Watched("m", first) != nil {
			t.Errorf("after %s, the first version is %+v", name, w.Watched("m", first))
		}
	}
}
