package admission

import (
	"testing"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/wire/protocol"
)

var withHomes = Config{PartialCopies: func() bool { return true }}

// homes sets up a film in an archive, and two disks with room for two streams each, which it returns in the film's order.
func (f *fixture) homes(archiveStreams int64, diskLevel, archiveLevel feature.Level) (first, second string) {
	f.source(cluster.Source{ID: "archive", KindTag: cluster.S3.Tag(), Up: true, Level: archiveLevel}, resource.Vector{Streams: archiveStreams})
	disks := partial.Homes("film", []partial.Disk{{ID: "a", Storage: 100}, {ID: "b", Storage: 100}})
	for _, disk := range disks {
		f.source(cluster.Source{ID: disk.ID, Up: true, Level: diskLevel}, resource.Vector{Streams: 2})
		f.sources[disk.ID].source.Capacity = disk.Storage
	}
	f.title("film", state.Media{BitRate: 10}, active("archive")...)
	return disks[0].ID, disks[1].ID
}

func TestViewersGoToTheHomeThenToTheNextAndLastToTheArchiveWhichReservesThemAll(t *testing.T) {
	f := newFixture(withHomes)
	first, second := f.homes(5, feature.Level3, feature.Level3)
	if d := f.Admit(Request{Title: "film"}, f.now); d.Source.ID != first || d.Archive != "archive" || !d.Missed {
		t.Errorf("the first viewer gets %+v", d)
	}
	f.expect(t, first, second, second, "archive", "saturated")
	if d := f.Admit(Request{Title: "film", Unreserved: true}, f.now); d.Source.ID != first {
		t.Errorf("a viewer of /media goes to %s", d.Source.ID)
	}
}

func TestOldAgentsNeitherKeepNorFeedPartialCopies(t *testing.T) {
	for _, levels := range [][2]feature.Level{{feature.Level2, feature.Level3}, {feature.Level3, feature.Level2}} {
		f := newFixture(withHomes)
		f.homes(0, levels[0], levels[1])
		f.expect(t, "archive")
	}
}

func TestAViewerWhoIsTurnedAwayTriesOneMoreHomeAndThenTheArchive(t *testing.T) {
	f := newFixture(withHomes)
	first, second := f.homes(0, feature.Level3, feature.Level3)
	for want, r := range map[string]Request{second: {Avoid: first, Bounces: 1}, "archive": {Avoid: second, Bounces: 2}} {
		if r.Title = "film"; f.Admit(r, f.now).Source.ID != want {
			t.Errorf("%+v does not go to %s", r, want)
		}
	}
}

func TestTheReservationAtTheArchiveLastsAsLongAsTheStreamAtItsHome(t *testing.T) {
	f := newFixture(withHomes)
	home, _ := f.homes(0, feature.Level3, feature.Level3)
	want := func(when string, streams int64) {
		t.Helper()
		if s := f.SourceStatus("archive", f.now); s.Used.Streams != streams || s.BehindHomes != s.Used {
			t.Errorf("%s, the archive has %+v, want %d streams", when, s, streams)
		}
	}
	d := f.Admit(Request{Title: "film"}, f.now)
	want("with a ticket", 1)
	playing := LoadReport{Source: home, Used: d.Need, Started: []ticket.StreamID{d.Stream}, Through: map[string]resource.Vector{"archive": d.Need}}
	f.Report(playing, f.now)
	f.Report(playing, f.now)
	want("while it plays", 1)
	f.Report(LoadReport{Source: home}, f.now)
	want("after its end", 0)
	f.Report(playing, f.now)
	f.SourceChanged(home, &state.Source{Source: cluster.Source{ID: home}})
	want("once its home is down", 0)
}

func TestWhileTheArchiveIsDownOnlyADiskWithAPartialCopyTakesViewers(t *testing.T) {
	f := newFixture(withHomes)
	_, second := f.homes(0, feature.Level3, feature.Level3)
	f.Report(LoadReport{Source: "archive", Leaving: true}, f.now)
	f.expect(t, "unavailable")
	kept := protocol.NewTitleFilter(1)
	kept.Add(partial.KeyOf("film"))
	f.Report(LoadReport{Source: second, Kept: kept}, f.now)
	f.expect(t, second)
}

func TestAViewerWaitsForRoomThatAHomeHasLeasedOut(t *testing.T) {
	var home string
	g := newGroup(withHomes, 1, func(f *fixture) {
		home, _ = f.homes(0, feature.Level3, feature.Level3)
	})
	g.Renew(Renewal{Follower: "f", Sequence: 1, Wanted: []string{home}}, 1, 0, g.now)
	g.expect(t, home, "deferred")
	if lease, _ := g.Renew(Renewal{Follower: "f", Sequence: 2, Wanted: []string{home}}, 1, 0, g.now); len(lease.Rooms) > 0 {
		t.Errorf("the home is leased again: %v", lease.Rooms)
	}
	g.expect(t, home)
}
