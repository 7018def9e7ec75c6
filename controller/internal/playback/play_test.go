package playback

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/problem"
)

func TestANewViewerIsReservedAndCountedOnTheLeaderAndGetsASignedTicket(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		r.title("before", "other", "a")
		grant := r.granted("a")(asked.Play(r.t.Context(), Viewer{Title: "film", After: "before"}, 0))
		permit := r.ticketOf(grant)
		if permit.Stream != grant.Stream || permit.BitRate != units.Mbps || permit.Bounces != 0 || grant.Entry != "first.mp4" {
			r.t.Errorf("the grant is %+v, with %+v", grant, permit)
		}
		equal(r, "the ticket's life", time.Until(permit.Expires), 2*time.Hour+pauseTime)
		listed(r, "reserved", r.c1.reserved("a", "b"), 1, 0)
		equal(r, "demand", r.c1.takeRequests(), 1)
		equal(r, "transitions", r.c1.Viewers.TakeTransitions()[viewership.Transition{From: "before", To: "film"}], 1)
		equal(r, "history", r.c1.shown(), 1)
		equal(r, "metric", asked.counted(admission.Admitted), 1)
	})
}

func TestAPeekFindsTheSourceButReservesRecallsAndCountsNothing(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.onTape()
		r.refused(problem.Staging)(asked.Peek(r.t.Context(), film(), 0))
		equal(r, "recalls", len(r.c1.Recalls.TakeChanges(r.c1.Store)), 0)
		r.copyTo("a", "film", "first")
		r.ticketOf(r.granted("a")(asked.Peek(r.t.Context(), film(), 0)))
		listed(r, "reserved", r.c1.reserved("a"), 0)
		equal(r, "demand", r.c1.takeRequests(), 0)
		equal(r, "history", r.c1.shown(), 0)
		equal(r, "metric", asked.counted(admission.Admitted)+asked.counted(admission.Staging), 0)
	})
}

func TestEachRefusalHasItsCodeAndItsTimeToComeBack(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		ctx := r.t.Context()
		r.oneSlot()
		r.refused(problem.NotFound)(asked.Play(ctx, Viewer{Title: "nothing"}, 0))
		r.play("a")
		equal(r, "saturated", r.refused(problem.Saturated)(asked.Play(ctx, film(), 0)).RetryAfter, 2)
		r.c1.copyWait = 7 * time.Second
		equal(r, "copied on demand", r.refused(problem.Staging)(asked.Play(ctx, film(), 0)).RetryAfter, 7)
		r.refused(problem.Saturated)(asked.Peek(ctx, film(), 0))
		r.lose("a")
		equal(r, "unavailable", r.refused(problem.Unavailable)(asked.Play(ctx, film(), 0)).RetryAfter, 5)
		for _, result := range []admission.ResultCode{admission.Saturated, admission.Staging, admission.Unavailable} {
			equal(r, "metric of "+result.String(), asked.counted(result), 1)
		}
	})
}

func TestAClientAtALimitIsToldWhichOne(t *testing.T) {
	simulate(t, admission.Config{RecallsPerClient: 1}, func(r *rig) {
		r.onTape()
		r.title("second", "second", "tape")
		r.title("warm", "warm", "a")
		ask := func(title string) (Grant, error) {
			return r.c2.Play(r.t.Context(), Viewer{Title: title, Client: netip.MustParseAddr("192.0.2.1"), TicketLimit: 1}, 0)
		}
		r.refused(problem.Staging)(ask("film"))
		recalls := r.refused(problem.TooMany)(ask("second"))
		r.granted("a")(ask("warm"))
		tickets := r.refused(problem.TooMany)(ask("warm"))
		if !strings.Contains(recalls.Detail, "--recalls-per-client") || !strings.Contains(tickets.Detail, "--tickets-per-client") {
			r.t.Errorf("the refusals are %q and %q", recalls.Detail, tickets.Detail)
		}
	})
}

func TestAViewerWaitsForARecallIsCountedOnceAndCutsTheHoldShort(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.onTape()
		time.AfterFunc(2*time.Second, func() {
			for _, await := range r.c1.Recalls.TakeChanges(r.c1.Store) {
				r.commit(await)
			}
			r.copyTo("a", "film", "first")
		})
		began := time.Now()
		r.granted("a")(asked.Play(r.t.Context(), film(), time.Minute))
		if waited := time.Since(began); waited > 2*time.Second+recall.PollInterval {
			r.t.Errorf("the viewer waited for %v", waited)
		}
		equal(r, "demand", r.c1.takeRequests(), 1)
		listed(r, "metrics", []float64{asked.counted(admission.Admitted), asked.counted(admission.Staging)}, 1, 0)
		released := false
		for _, change := range r.c1.Recalls.TakeChanges(r.c1.Store) {
			_, released = change.(*state.Release)
		}
		equal(r, "the hold is cut short", released, true)
	})
}

func TestAWaitEndsAtItsTimeOrWhenTheControllerStops(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.oneSlot()
		r.play("a")
		began := time.Now()
		r.refused(problem.Saturated)(asked.Play(r.t.Context(), film(), time.Second))
		equal(r, "the first wait", time.Since(began), time.Second)
		time.AfterFunc(time.Second, asked.Stop)
		r.refused(problem.Saturated)(asked.Play(r.t.Context(), film(), time.Hour))
		equal(r, "both waits", time.Since(began), 2*time.Second)
	})
}

func TestAViewerWhomAnArchiveServesIsCountedAsAMiss(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.source("folder", cluster.Folder, 10)
		r.title("film", "first", "folder")
		r.granted("folder")(asked.Play(r.t.Context(), film(), 0))
		listed(r, "from an archive and a disk", []float64{testutil.ToFloat64(asked.metrics.fromArchive), testutil.ToFloat64(asked.metrics.fromDisk)}, 1, 0)
		equal(r, "demand", r.c1.Viewers.TakeDemand()["film"], viewership.Demand{Requests: 1, Missed: 1})
	})
}

func TestARetiringReplicaThatTakesAViewerIsReclaimed(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.oneSlot()
		r.source("b", cluster.Disk, 10)
		r.copyTo("b", "film", "first")
		r.commit(&state.StartMoves{Steps: []cluster.Step{{Title: "film", Move: cluster.Move{Op: cluster.Retire, Source: "b"}}}})
		r.play("a")
		r.granted("b")(asked.Peek(r.t.Context(), film(), 0))
		r.granted("b")(asked.Play(r.t.Context(), film(), 0))
		listed(r, "reclaimed", r.c1.reclaimed, "film on b")
	})
}
