package playback

import (
	"encoding/json"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

func TestWithoutALeaderAControllerAdmitsAloneButNeverSaysThatATitleIsUnknown(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.oneSlot()
		r.elect(nil)
		r.granted("a")(r.c2.Play(r.t.Context(), film(), 0))
		r.refused(problem.Saturated)(r.c2.Play(r.t.Context(), film(), 0))
		r.refused(problem.Unavailable)(r.c2.Play(r.t.Context(), Viewer{Title: "nothing"}, 0))
		equal(r, "metric", testutil.ToFloat64(r.c2.metrics.withoutLeader), 3)
	})
}

func TestAFollowerAdmitsAViewerWhoseHoldersOnlyTheLeaderCannotHear(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.oneSlot()
		r.c1.Ledger.Report(admission.LoadReport{Source: "a", Leaving: true}, time.Now())
		r.granted("a")(r.c2.Play(r.t.Context(), film(), 0))
		listed(r, "demand", []int{r.c1.takeRequests(), r.c2.takeRequests()}, 1, 0)
	})
}

func TestLeasesAdmitOnlyNewViewersAndASourceGetsExactlyAsManyAsFit(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.source("a", cluster.Disk, 8)
		r.title("film", "first", "a")
		r.run()
		ctx := r.t.Context()
		permit := r.ticketOf(r.granted("a")(r.c2.Play(ctx, film(), 0)))
		time.Sleep(admission.RenewalInterval / 2)
		r.granted("a")(r.c2.Peek(ctx, film(), 0))
		r.granted("a")(r.c2.locate(Media{}))
		r.granted("a")(r.c2.Rejoin(ctx, Rejoin{Viewer: film(), Ticket: permit}, 0))
		r.ticketOf(r.granted("a")(r.c2.Play(ctx, film(), 0)))
		equal(r, "leased", testutil.ToFloat64(r.c2.metrics.leased), 1)
		for range 5 { // the last of them wait for the lease to come back
			r.play("a")
		}
		r.refused(problem.Saturated)(r.c1.Play(ctx, film(), 0))
		time.Sleep(2 * handoverInterval)
		equal(r, "demand", r.c1.takeRequests(), 9)
	})
}

// The fields are those of feature level 2. Level 1 knows title, after, client, peek, again and bounced.
func TestEachRequestGoesToTheLeaderAsEarlierReleasesSendAndReadIt(t *testing.T) {
	const (
		who  = `"title":"film","after":"before","client":"192.0.2.1","ticket_limit":5`
		held = `{"Purpose":1,"Title":"film","Source":"a","Content":7,"Stream":"AAAAAAAAAAEAAAAAAAAAAg","Expires":"2030-01-01T00:00:00Z","Bounces":1,"BitRate":8,"Memory":9,"CPU":10}`
	)
	viewer := Viewer{"film", "before", netip.MustParseAddr("192.0.2.1"), 5}
	permit := &ticket.Ticket{
		Purpose: ticket.Play, Title: "film", Source: "a", Content: 7, Stream: ticket.NewStreamID(1, 2),
		Expires: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), Bounces: 1, BitRate: 8, Memory: 9, CPU: 10,
	}
	version := manifest.Digest{1}
	for _, c := range []struct {
		request request
		attempt attempt
		text    string
	}{
		{play{film()}, first, `{"title":"film"}`},
		{play{viewer}, repeated, `{` + who + `,"again":true}`},
		{peek{viewer}, repeated, `{` + who + `,"peek":true,"again":true}`},
		{Bounce{viewer, permit, true}, repeated, `{` + who + `,"peek":true,"again":true,"bounced":` + held + `}`},
		{Rejoin{viewer, permit, true}, repeated, `{` + who + `,"peek":true,"again":true,"rejoining":` + held + `}`},
		{Reroute{permit, []string{"a"}, true}, first, `{"title":"film","peek":true,"failed":["a"],"bounced":` + held + `,"moving":true}`},
		{Media{Viewer: film()}, first, `{"title":"film","media":{}}`},
		{
			Media{viewer, version, protocol.Opened, []string{"a"}, true}, repeated,
			`{` + who + `,"peek":true,"again":true,"failed":["a"],"media":{"version":"` + version.String() + `","start":"opened"}}`,
		},
	} {
		if sent, err := json.Marshal(c.request.message(c.attempt)); err != nil || string(sent) != c.text {
			t.Errorf("%T is sent as %s (%v), want %s", c.request, sent, err, c.text)
		}
		var read Message
		if err := json.Unmarshal([]byte(c.text), &read); err != nil || !reflect.DeepEqual(read.request(), c.request) || read.Again != c.attempt {
			t.Errorf("%s is read as %#v (%v)", c.text, read.request(), err)
		}
	}
}
