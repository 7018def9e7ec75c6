package admission

import (
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
)

// silence lets some time pass in which only some sources are heard, and marks the others down.
func (f *fixture) silence(d time.Duration, heard ...string) {
	f.now = f.now.Add(d)
	for _, id := range heard {
		f.Report(LoadReport{Source: id}, f.now)
	}
	for id, a := range f.sources {
		if source := *a.source; source.Up && !a.fresh(f.now) {
			source.Up, source.Since = false, f.now
			f.SourceChanged(id, &source)
		}
	}
}

func newBlackoutFixture(config Config) *fixture {
	f := newFixture(config)
	f.disks(1, "a", "b", "c", "d", "e")
	f.title("film", state.Media{}, active("a", "b")...)
	return f
}

func TestWhileMostSourcesAreSilentViewersGoWhereTheTitleWasForALimitedTime(t *testing.T) {
	for repairAfter, limit := range map[time.Duration]time.Duration{time.Second: 10 * time.Minute, time.Hour: time.Hour} {
		f := newBlackoutFixture(Config{RepairAfter: repairAfter})
		f.Report(LoadReport{Source: "a", Used: resource.Vector{Streams: 1}}, f.now)
		f.silence(6 * time.Second)
		f.silence(limit - 7*time.Second)
		f.expect(t, "b", "saturated")
		if title, _ := f.Serves("film", "b", f.now); title == nil {
			t.Error("a viewer who comes back for a segment is not recognised")
		}
		f.silence(2 * time.Second)
		f.expect(t, "unavailable")
	}
}

func TestASilentHolderIsUsedOnlyAsALastResort(t *testing.T) {
	for name, c := range map[string]struct {
		happen func(*fixture)
		want   []string
	}{
		"most sources are heard": {func(f *fixture) { f.silence(time.Minute, "c", "d", "e") }, []string{"unavailable"}},
		"a holder is heard":      {func(f *fixture) { f.silence(time.Minute, "b") }, []string{"b", "saturated"}},
		"one fell silent before": {func(f *fixture) {
			f.silence(time.Minute, "b", "c", "d", "e")
			f.silence(time.Minute)
		}, []string{"b", "saturated"}},
		"one said goodbye": {func(f *fixture) {
			f.Report(LoadReport{Source: "b", Leaving: true}, f.now)
			f.silence(time.Minute)
		}, []string{"a", "saturated"}},
		"tape can bring it to a disk that is heard": {func(f *fixture) {
			f.disks(1, "f")
			f.source(cluster.Source{ID: "t", Up: true, KindTag: cluster.Tape.Tag()}, resource.Vector{})
			f.title("film", state.Media{}, active("a", "t")...)
			f.silence(time.Minute, "t", "c")
		}, []string{"staging"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := newBlackoutFixture(Config{})
			c.happen(f)
			f.expect(t, c.want...)
		})
	}
}
