package playback

import (
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

func TestAPassIsRecognisedOnlyForItsTitleAndSourceAndWhileItIsInDate(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.threeDisks()
		grant, permit := r.play("a")
		pass := protocol.Pass("a", grant.Ticket)
		equal(r, "another title", r.c2.Recognise("other", pass), nil)
		equal(r, "another source", r.c2.Recognise("film", protocol.Pass("b", grant.Ticket)), nil)
		time.Sleep(time.Until(permit.Expires) + time.Second)
		equal(r, "expired", r.c2.Recognise("film", pass), nil)
	})
}

func TestAStreamIsStillServedUntilItsSourceIsLostEvenIfItsTitleIsReplaced(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		grant, permit := r.play("a")
		r.title("film", "second", "b")
		same, _ := asked.StillServed(permit, protocol.Pass("a", grant.Ticket))
		equal(r, "the grant", same, grant)
		r.lose("a")
		_, served := asked.StillServed(permit, protocol.Pass("a", grant.Ticket))
		equal(r, "served", served, false)
	})
}

func TestAViewerWhoRejoinsElsewhereKeepsTheVersionAndIsCountedAsANewOne(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		_, permit := r.play("a")
		r.c1.takeRequests()
		r.lose("a")
		before, ctx := asked.counted(admission.Admitted), r.t.Context()
		r.granted("b")(asked.Rejoin(ctx, Rejoin{Viewer: film(), Ticket: permit, Peek: true}, 0))
		r.granted("b")(asked.Rejoin(ctx, Rejoin{Viewer: film(), Ticket: permit}, 0))
		listed(r, "reserved", r.c1.reserved("b"), 1)
		equal(r, "demand", r.c1.takeRequests(), 1)
		equal(r, "metric", asked.counted(admission.Admitted)-before, 1)

		r.title("film", "second", "c")
		old := r.granted("b")(asked.Rejoin(ctx, Rejoin{Viewer: film(), Ticket: permit}, 0))
		if r.ticketOf(old).Content != permit.Content || old.Entry != "first.mp4" {
			r.t.Errorf("the viewer got another version: %+v", old)
		}
	})
}

func TestNoEntryTakesOverAStreamThatWasEndedOrWhoseVersionIsGone(t *testing.T) {
	for name, spoil := range map[string]func(*rig, Grant){
		"ended":    func(r *rig, g Grant) { equal(r, "end", r.c1.End(r.t.Context(), g.ID()), nil) },
		"replaced": func(r *rig, _ Grant) { r.title("film", "second", "b"); r.loseOldVersion("a") },
	} {
		t.Run(name, func(t *testing.T) {
			throughEach(t, func(r *rig, asked *member) {
				r.oneSlot()
				r.source("b", cluster.Disk, 10)
				grant, permit := r.play("a")
				equal(r, "at first", asked.CheckStream(permit), nil)
				spoil(r, grant)
				ctx := r.t.Context()
				r.refused(problem.Gone)(Grant{}, asked.CheckStream(permit))
				r.refused(problem.Gone)(asked.Rejoin(ctx, Rejoin{Viewer: film(), Ticket: permit}, 0))
				r.refused(problem.Gone)(asked.Bounce(ctx, Bounce{Viewer: film(), Ticket: permit}))
				r.refused(problem.Gone)(asked.Reroute(ctx, Reroute{Ticket: permit}))
				listed(r, "reserved", r.c1.reserved("a", "b"), 0, 0)
			})
		})
	}
}

func TestAFollowerRefusesWhatALeaderOfLevelOneGrantsToAStreamThatIsGone(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.threeDisks()
		ctx := r.t.Context()
		_, old := r.play("a")
		r.title("film", "second", "b")
		ended, permit := r.play("b")
		current, _ := r.play("b")
		equal(r, "end", r.c2.End(ctx, ended.ID()), nil)
		r.answerWith(Answer{Grant: current})
		r.refused(problem.Gone)(r.c2.Rejoin(ctx, Rejoin{Viewer: film(), Ticket: old}, 0))
		r.refused(problem.Gone)(r.c2.Bounce(ctx, Bounce{Viewer: film(), Ticket: old}))
		r.refused(problem.Gone)(r.c2.Reroute(ctx, Reroute{Ticket: old}))
		r.refused(problem.Gone)(r.c2.Bounce(ctx, Bounce{Viewer: film(), Ticket: permit}))
	})
}
