package admission

import (
	"testing"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/rendition"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

var adaptiveFilm = state.Media{BitRate: 50, Renditions: rendition.Ladder{4, 8, 14, 30, 50}}

func withFloor(floor units.BitRate) Config {
	return Config{Floor: func() units.BitRate { return floor }}
}

func (f *fixture) link(id string, level feature.Level, bandwidth units.BitRate) {
	f.source(cluster.Source{ID: id, Up: true, Level: level}, resource.Vector{Network: bandwidth})
}

func TestOnlyAnAdaptiveTitleOnANewAgentIsAdmittedAtTheFloor(t *testing.T) {
	for name, c := range map[string]struct {
		media            state.Media
		level            feature.Level
		floor, guarantee units.BitRate
		fits             int
	}{
		"no floor":     {adaptiveFilm, feature.Level3, 0, 50, 2},
		"floor":        {adaptiveFilm, feature.Level3, 20, 14, 7},
		"old agent":    {adaptiveFilm, feature.Level2, 20, 0, 2},
		"one rate":     {state.Media{BitRate: 50, Renditions: rendition.Ladder{50}}, feature.Level3, 20, 0, 2},
		"not yet read": {state.Media{BitRate: 50}, feature.Level3, 20, 0, 2},
	} {
		f := newFixture(withFloor(c.floor))
		f.link("a", c.level, 100)
		f.title("film", c.media, active("a")...)
		for range c.fits {
			if d := f.Admit(Request{Title: "film"}, f.now); d.Result != Admitted || d.Guarantee != c.guarantee {
				t.Errorf("%s: %v, with a guarantee of %d", name, d.Result, d.Guarantee)
			}
		}
		f.expect(t, "saturated")
		if refused, _ := f.RefusedForQuality(); (refused != nil) != (c.guarantee > 0) {
			t.Errorf("%s: a floor is suggested for %v", name, refused)
		}
	}
}

func TestNoFloorIsSuggestedWhereStreamSlotsAreLacking(t *testing.T) {
	f := newFixture(Config{})
	f.source(cluster.Source{ID: "a", Up: true, Level: feature.Level3}, resource.Vector{Network: 50, Streams: 1})
	f.title("film", adaptiveFilm, active("a")...)
	f.expect(t, "a", "saturated")
	if refused, _ := f.RefusedForQuality(); refused != nil {
		t.Error("a floor is suggested")
	}
}

func TestAFollowerSpendsItsLeaseAtTheFloor(t *testing.T) {
	g := newGroup(withFloor(14), 1, func(f *fixture) {
		f.link("a", feature.Level3, 200)
		f.title("film", adaptiveFilm, active("a")...)
	})
	g.lease(0)
	if d, _ := g.followers[0].AdmitLeased(&Request{Title: "film"}, 0, g.now); d.Guarantee != 14 {
		t.Errorf("the guarantee is %d", d.Guarantee)
	}
	spent := 1 + g.spend(0, 0)
	g.renew(0)
	if held := g.SourceStatus("a", g.now).Used.Network; spent != 7 || held != 7*14 {
		t.Errorf("%d tickets hold %d", spent, held)
	}
}

func TestTheChoiceIsByTheBandwidthInUseAndTheFitByWhatIsReserved(t *testing.T) {
	setUp := func(f *fixture) {
		f.link("a", feature.Level3, 1000)
		f.link("b", feature.Level3, 1000)
		f.title("film", adaptiveFilm, active("a", "b")...)
		f.Report(LoadReport{Source: "a", Used: resource.Vector{Network: 280}, Excess: 720}, f.now)
		f.Report(LoadReport{Source: "b", Used: resource.Vector{Network: 500}}, f.now)
	}
	g := newGroup(withFloor(14), 1, setUp)
	g.lease(0)
	if d, ok := g.followers[0].AdmitLeased(&Request{Title: "film"}, 0, g.now); !ok || d.Source.ID != "b" {
		t.Errorf("the follower chose %+v", d.Source)
	}
	f := newFixture(withFloor(14))
	setUp(f)
	for range 500 / 14 {
		f.expect(t, "b")
	}
	for range 720 / 14 {
		f.expect(t, "a")
	}
	f.expect(t, "saturated")
}
