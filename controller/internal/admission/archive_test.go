package admission

import (
	"maps"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

func TestAStagingViewersWaitCoversTheDriveTheReadAndTheCopyToDisk(t *testing.T) {
	library := &protocol.Tape{
		Waits: map[string]time.Duration{"queued": 500 * time.Second}, Lead: 100 * time.Second, Leads: map[string]time.Duration{"B": 10 * time.Second},
		ReadRate: 3200 * units.Mbps, SendRate: units.Gbps,
	}
	f := newFixture(Config{Library: func(*state.Source) *protocol.Tape { return library }})
	f.source(cluster.Source{ID: "t1", KindTag: cluster.Tape.Tag(), Up: true}, resource.Vector{})
	for _, c := range []struct {
		title, cartridge string
		seconds          time.Duration
	}{{"queued", "A", 500 - 1}, {"shelved", "A", 100 + 25 + 80}, {"mounted", "B", 10 + 25 + 80}} {
		replicas := []cluster.Replica{{Source: "t1", Class: cluster.Active, Cartridges: []string{"C", c.cartridge}}}
		f.TitleChanged(c.title, nil, &state.Title{Title: cluster.Title{Key: c.title, Size: 10 * units.GB, Replicas: replicas}})
		if d := f.Admit(Request{Title: c.title}, f.now.Add(time.Second)); d.Result != Staging || d.Wait != c.seconds*time.Second {
			t.Errorf("%s is %v for %v, want %v", c.title, d.Result, d.Wait, c.seconds*time.Second)
		}
	}
}

func TestOnlyAnAdmissionAfterAnotherKnownTitleIsATransition(t *testing.T) {
	f := newFixture(Config{})
	f.disks(4, "d1")
	f.title("first", state.Media{}, active("d1")...)
	f.title("second", state.Media{}, active("d1")...)
	for _, r := range []Request{{After: "first", Peek: true}, {After: "first"}, {After: "first", Again: true}, {After: "second"}, {After: "unknown"}, {After: "first"}} {
		r.Title = "second"
		f.Admit(r, f.now) // the last finds the disk full
	}
	if steps := f.TakeTransitions(); !maps.Equal(steps, map[viewership.Transition]int{{From: "first", To: "second"}: 2}) || len(f.TakeTransitions()) > 0 {
		t.Errorf("it counted %v", steps)
	}
}

func TestAnArchiveServesAfterEveryDiskAndThatCountsAsAMiss(t *testing.T) {
	f := newFixture(Config{})
	f.disks(1, "a", "b")
	f.source(cluster.Source{ID: "bucket", KindTag: cluster.S3.Tag(), Up: true}, resource.Vector{Streams: 100})
	f.title("film", state.Media{}, append(active("bucket", "a"), cluster.Replica{Source: "b", Class: cluster.Spare})...)
	f.title("cold", state.Media{}, active("bucket")...)
	if got := []string{f.next(), f.next(), f.next()}; !slices.Equal(got, []string{"a", "reclaim b", "bucket"}) {
		t.Errorf("viewers went to %v", got)
	}
	if d := f.Admit(Request{Title: "cold"}, f.now); d.Result != Admitted || !d.Missed {
		t.Errorf("a cold title gave %+v", d)
	}
	want := map[string]viewership.Demand{"film": {Requests: 3, Saturated: 1, Missed: 1}, "cold": {Requests: 1, Missed: 1}}
	if got := f.TakeDemand(); !maps.Equal(got, want) {
		t.Errorf("the demand is %+v, want %+v", got, want)
	}
}
