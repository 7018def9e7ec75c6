package admission

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
)

// fixture is a ledger with a clock.
type fixture struct {
	*Ledger
	*viewership.Tally
	now time.Time
}

func newFixture(config Config) *fixture {
	config.Viewers = new(viewership.Tally)
	return &fixture{NewLedger(config, rand.New(rand.NewPCG(1, 2))), config.Viewers, time.Unix(1_800_000_000, 0)}
}

func (f *fixture) source(core cluster.Source, limits resource.Vector) {
	f.SourceChanged(core.ID, &state.Source{Source: core, Agent: state.Agent{Limits: limits}})
	if core.Up {
		f.Report(LoadReport{Source: core.ID}, f.now)
	}
}

func (f *fixture) disks(streams int64, ids ...string) {
	for _, id := range ids {
		f.source(cluster.Source{ID: id, Up: true}, resource.Vector{Streams: streams})
	}
}

func (f *fixture) title(id string, media state.Media, replicas ...cluster.Replica) {
	f.TitleChanged(id, nil, &state.Title{Title: cluster.Title{Key: id, Replicas: replicas}, Media: media})
}

func active(sources ...string) (replicas []cluster.Replica) {
	for _, source := range sources {
		replicas = append(replicas, cluster.Replica{Source: source, Class: cluster.Active})
	}
	return replicas
}

// next admits a viewer of "film", and returns the source or the refusal.
func (f *fixture) next() string {
	d := f.Admit(Request{Title: "film"}, f.now)
	switch {
	case d.Result != Admitted:
		return d.Result.String()
	case d.Reclaim:
		return "reclaim " + d.Source.ID
	}
	return d.Source.ID
}

func (f *fixture) expect(t *testing.T, want ...string) {
	t.Helper()
	for i, w := range want {
		if got := f.next(); got != w {
			t.Fatalf("viewer %d: got %q, want %q", i+1, got, w)
		}
	}
}

func TestEachResourceBindsAndATitleCanOverrideItsNeeds(t *testing.T) {
	for _, c := range []struct {
		limits resource.Vector
		media  state.Media
		fits   int
	}{
		{resource.Vector{Network: 11 * units.Mbps}, state.Media{BitRate: 5 * units.Mbps}, 2},
		{resource.Vector{Network: units.Gbps, Disk: 15 * units.Mbps}, state.Media{BitRate: 5 * units.Mbps}, 3},
		{resource.Vector{Memory: 4 * units.MB}, state.Media{}, 4},
		{resource.Vector{Memory: 4 * units.MB}, state.Media{Memory: 3 * units.MB}, 1},
		{resource.Vector{CPU: 50}, state.Media{}, 5},
		{resource.Vector{CPU: 50}, state.Media{CPU: 25}, 2},
	} {
		f := newFixture(Config{Memory: units.MB, CPU: 10})
		f.source(cluster.Source{ID: "a", Up: true}, c.limits)
		f.title("film", c.media, active("a")...)
		for range c.fits {
			f.expect(t, "a")
		}
		f.expect(t, "saturated")
	}
}

func TestTheSourceWithTheMostRoomWinsAndOnlySRTRefusesWhileOneHasRoom(t *testing.T) {
	for _, scheme := range []placement.Scheme{placement.LBF, placement.SRT, placement.RRT, placement.GRT} {
		f := newFixture(Config{Scheme: scheme})
		f.disks(1, "small")
		f.disks(40, "large")
		f.title("film", state.Media{}, active("small", "large")...)
		got := map[string]int{}
		for range 39 {
			got[f.next()]++
		}
		if (got["small"] == 0) != (scheme == placement.LBF) || (got["saturated"] > 0) != (scheme == placement.SRT) {
			t.Errorf("%v: %v", scheme, got)
		}
	}
}

func TestATicketReservesUntilItIsUsedOrLapses(t *testing.T) {
	f := newFixture(Config{})
	f.disks(2, "a")
	f.title("film", state.Media{}, active("a")...)
	used := f.Admit(Request{Title: "film"}, f.now)
	f.expect(t, "a", "saturated")
	report := LoadReport{Source: "a", Sequence: 5, Used: used.Need, Started: []ticket.StreamID{used.Stream, used.Stream, ticket.NewStreamID(used.Stream.Serial()+1, 0)}}
	f.now = f.now.Add(ReservedFor - time.Millisecond)
	f.Report(report, f.now)
	f.Report(LoadReport{Source: "a", Sequence: 4}, f.now) // it was overtaken
	if streams := f.SourceStatus("a", f.now).Used.Streams; streams != 2 {
		t.Errorf("with one ticket used and one not, the ledger has %d streams", streams)
	}
	f.now = f.now.Add(time.Millisecond)
	f.expect(t, "a", "saturated")
	if demand := f.TakeDemand()["film"]; demand.Requests != 5 || demand.Saturated != 2 || len(f.TakeDemand()) > 0 {
		t.Errorf("demand: %+v", demand)
	}
}

func TestRetiringThenSpareReplicasAreReclaimedBeforeAViewerIsRefused(t *testing.T) {
	f := newFixture(Config{})
	f.disks(1, "active", "retiring", "spare", "corrupt")
	f.source(cluster.Source{ID: "draining", Up: true, Mode: cluster.Draining}, resource.Vector{})
	f.title("film", state.Media{},
		cluster.Replica{Source: "draining", Class: cluster.Retiring}, cluster.Replica{Source: "corrupt", Class: cluster.Spare, Corrupt: true},
		cluster.Replica{Source: "spare", Class: cluster.Spare}, cluster.Replica{Source: "retiring", Class: cluster.Retiring},
		cluster.Replica{Source: "active", Class: cluster.Active})
	f.expect(t, "active", "reclaim retiring", "reclaim spare", "saturated")
}

func TestASilentHolderIsTheLastResortAndOneThatIsDownIsNone(t *testing.T) {
	f := newFixture(Config{})
	f.disks(9, "silent")
	f.now = f.now.Add(SuspectAfter)
	f.disks(1, "heard")
	f.source(cluster.Source{ID: "tape", KindTag: cluster.Tape.Tag(), Up: true}, resource.Vector{})
	f.title("film", state.Media{}, active("silent", "heard", "tape")...)
	f.expect(t, "heard", "saturated")
	f.Report(LoadReport{Source: "heard", Leaving: true}, f.now)
	f.expect(t, "silent")
	f.source(cluster.Source{ID: "silent"}, resource.Vector{})
	f.expect(t, "staging")
	f.source(cluster.Source{ID: "tape", KindTag: cluster.Tape.Tag()}, resource.Vector{})
	f.expect(t, "unavailable")
}

func TestOneClientsUnusedTicketsAreLimited(t *testing.T) {
	f := newFixture(Config{TicketsPerClient: 200})
	f.disks(1000, "a")
	f.title("film", state.Media{}, active("a")...)
	greedy := Request{Title: "film", Client: netip.MustParseAddr("192.0.2.1")}
	var last Decision
	for range 200 {
		last = f.Admit(greedy, f.now)
	}
	if got := f.Admit(greedy, f.now).Result; last.Result != Admitted || got != TooMany {
		t.Errorf("at the limit: %v, then %v", last.Result, got)
	}
	f.expect(t, "a")
	if f.Release(last.Stream, f.now); f.Admit(greedy, f.now).Result != Admitted {
		t.Error("a ticket that was given back still counts")
	}
}

// BenchmarkDecision admits viewers of titles with three holders, at 5,000 a
// second of the ledger's clock, so tickets lapse as fast as they are made.
// Titles are drawn from a hundred of them, or evenly from all.
func BenchmarkDecision(b *testing.B) {
	for _, c := range []struct{ titles, asked int }{{100, 100}, {100_000, 100}, {100_000, 100_000}} {
		b.Run(fmt.Sprintf("titles=%d/asked=%d", c.titles, c.asked), func(b *testing.B) {
			f, rng := newFixture(Config{Memory: units.MB, CPU: 1}), rand.New(rand.NewPCG(3, 4))
			sources := make([]string, 100)
			for i := range sources {
				sources[i] = fmt.Sprint("d", i)
				f.source(cluster.Source{ID: sources[i], Up: true}, resource.Need(1000*units.Gbps, units.TB, 1e6).Add(resource.Vector{Streams: 1e6}))
			}
			for i := range c.titles {
				f.title(fmt.Sprintf("title-%06d", i), state.Media{BitRate: 5 * units.Mbps}, active(sources[i%100], sources[(i+1)%100], sources[(i+7)%100])...)
			}
			requests := make([]Request, 1<<17)
			for i := range requests {
				requests[i].Title = fmt.Sprintf("title-%06d", rng.IntN(c.asked))
			}
			for i := 0; b.Loop(); i++ {
				if f.now = f.now.Add(200 * time.Microsecond); i%50 == 0 {
					f.Report(LoadReport{Source: sources[i/50%100]}, f.now)
				}
				if d := f.Admit(requests[i%len(requests)], f.now); d.Result != Admitted {
					b.Fatal(d.Result)
				}
			}
		})
	}
}

func TestManyTicketsLapseInOrderAndAnyCanBeReleased(t *testing.T) {
	f := newFixture(Config{})
	f.disks(0, "a")
	f.title("film", state.Media{}, active("a")...)
	const step = ReservedFor / 2500
	var streams []ticket.StreamID
	for i := range 10 * blockSize {
		f.now = f.now.Add(step)
		f.Report(LoadReport{Source: "a"}, f.now)
		if streams = append(streams, f.Admit(Request{Title: "film"}, f.now).Stream); i >= 1500 && i%2 == 0 {
			f.Release(streams[i-1500], f.now)
		}
		// Those of the last 1,500 are all held, and half of the 1,000 before them.
		if got := f.SourceStatus("a", f.now).Used.Streams; i > 2500 && got != 2000 {
			t.Fatalf("after %d tickets, %d are held", i, got)
		}
	}
}

func TestAReplicaThatRetiresToMakeRoomTakesViewersOnlyIfNoOtherDiskHasTheTitle(t *testing.T) {
	for why, second := range map[cluster.Reason]string{cluster.Unwanted: "reclaim b", cluster.ForRoom: "saturated"} {
		f := newFixture(Config{})
		f.disks(1, "a", "b")
		title := cluster.Title{
			Key: "film", Replicas: append(active("a"), cluster.Replica{Source: "b", Class: cluster.Retiring}),
			Moves: []cluster.Move{{Op: cluster.Retire, Source: "b", Reason: why}},
		}
		f.TitleChanged("film", nil, &state.Title{Title: title})
		f.expect(t, "a", second)
		if title.Replicas = title.Replicas[1:]; why == cluster.ForRoom {
			f.TitleChanged("film", nil, &state.Title{Title: title})
			f.expect(t, "reclaim b")
		}
	}
}

func TestAReplicaIsWatchedUntilItsViewersHaveLeftOrMustHaveFinished(t *testing.T) {
	f := newFixture(Config{})
	f.disks(9, "a", "b")
	f.title("film", state.Media{Duration: time.Hour}, active("a")...)
	f.expect(t, "a", "a")
	f.RecordDeparture("film", "a")
	if watched := f.WatchedAt(f.now); !watched("film", "a") || watched("film", "b") || f.WatchedAt(f.now.Add(time.Hour))("film", "a") {
		t.Error("one viewer should be left on a, for an hour")
	}
	if f.RecordDeparture("film", "a"); f.WatchedAt(f.now)("film", "a") {
		t.Error("it is watched after both have left")
	}
}
