package planning

import (
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/units"
)

func (c *rig) addCurrent(r state.Register, storage units.Bytes) {
	r.Level, r.Agent = feature.Level2, state.Agent{Boot: r.ID, Capacity: storage}
	c.commit(&state.RaiseLevel{Level: feature.Level2})
	c.commit(&r)
	c.commit(&state.Report{Source: r.ID, Audit: true})
}

func TestAnAdoptedTitleIsPlannedOnlyForDisksThatCanHoldIt(t *testing.T) {
	c := newRig(t)
	c.addDisks(3, 100*gb, 1000)
	c.addCurrent(state.Register{ID: "upgraded"}, 3*gb)
	c.addCurrent(state.Register{ID: "bucket", KindTag: cluster.S3.Tag()}, 100*gb)
	for _, id := range []string{"popular", "pinned"} {
		c.commit(&state.Adopt{Source: "bucket", Titles: []state.Adoption{
			{IDs: []string{id}, Path: id, Version: manifest.Digest{1}, Size: gb, Media: state.Media{Duration: time.Hour, BitRate: units.Mbps, Revenue: 1}},
		}})
	}
	c.commit(&state.SetPin{Title: "pinned", Pin: &state.Pin{}})
	c.run(4, map[string]int{"popular": 40})
	for _, id := range []string{"popular", "pinned"} {
		if title := c.Title(id); title.Replica("upgraded").Class != cluster.Active {
			t.Errorf("%s is at %+v", id, title.Title)
		}
	}
}

func TestAnArchiveThatCountsAsTwoCopiesFreesTheDisksOfTheMinimum(t *testing.T) {
	c := newRig(t)
	c.addDisks(2, 10*gb, 100)
	c.addCurrent(state.Register{ID: "bucket", KindTag: cluster.S3.Tag(), Writable: true, Copies: 2}, 100*gb)
	c.addTitle("film", gb, 2, "d1", "d2", "bucket")
	c.run(1, nil)
	if target := c.Title("film").Target; slices.ContainsFunc(target, func(w cluster.Want) bool { return w.Kind == cluster.Minimum }) {
		t.Errorf("the target is %+v", target)
	}
}
