package admission

import (
	"net/netip"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
)

func TestAClientMayStartOnlySoManyRecallsButMayJoinAny(t *testing.T) {
	f := newFixture(Config{RecallsPerClient: 2})
	f.source(cluster.Source{ID: "tape", KindTag: cluster.Tape.Tag(), Up: true}, resource.Vector{})
	f.disks(10, "disk")
	for _, id := range []string{"a", "b", "c", "d", "e", "f", "g"} {
		f.title(id, state.Media{}, active("tape")...)
	}
	f.title("warm", state.Media{}, active("disk")...)
	f.TitleChanged("pinned", nil, &state.Title{Title: cluster.Title{Key: "pinned", Replicas: active("tape"), Moves: []cluster.Move{{Op: cluster.Copy, Source: "disk"}}}})
	crawler, other := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	expect := func(r Request, want ResultCode) {
		t.Helper()
		if d := f.Admit(r, f.now); d.Result != want || want == TooMany && d.Wait <= 0 {
			t.Fatalf("%+v gave %v for %v, want %v", r, d.Result, d.Wait, want)
		}
	}
	await := func(id string) {
		f.TitleChanged(id, nil, &state.Title{Title: cluster.Title{Key: id, Replicas: active("tape"), Awaited: true, HoldUntil: f.now.Add(time.Hour)}})
	}
	expect(Request{Title: "g", Client: crawler, Peek: true}, Staging)
	for _, id := range []string{"a", "a", "b"} {
		expect(Request{Title: id, Client: crawler}, Staging)
	}
	expect(Request{Title: "c", Client: crawler}, TooMany)
	if demand := f.TakeDemand(); demand["c"] != (viewership.Demand{}) || demand["a"].Requests != 2 {
		t.Errorf("the demand is %+v", demand)
	}
	expect(Request{Title: "c", Client: crawler}, TooMany)
	expect(Request{Title: "c", Client: other}, Staging)
	expect(Request{Title: "d"}, Staging)
	for _, id := range []string{"a", "c", "d", "pinned"} {
		expect(Request{Title: id, Client: crawler}, Staging)
	}
	expect(Request{Title: "warm", Client: crawler}, Admitted)

	await("a")
	await("b")
	f.now = f.now.Add(30 * time.Minute)
	f.disks(10, "disk")
	expect(Request{Title: "e", Client: crawler}, TooMany)
	f.title("a", state.Media{}, active("tape", "disk")...)
	expect(Request{Title: "e", Client: crawler}, Staging)
	expect(Request{Title: "f", Client: crawler}, TooMany)
	expect(Request{Title: "f", Client: crawler, Again: true}, Staging)

	f.now = f.now.Add(2 * time.Hour) // every wait has been given up
	expect(Request{Title: "g"}, Staging)
	if len(f.recalls.titles) != 0 {
		t.Errorf("it still holds %v", f.recalls.titles)
	}
}
