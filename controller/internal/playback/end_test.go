package playback

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
)

func (m *member) end(g Grant) (Grant, error) { return Grant{}, m.End(m.rig.t.Context(), g.ID()) }

func (m *member) mustEnd(g Grant) {
	m.rig.t.Helper()
	equal(m.rig, "end", m.End(m.rig.t.Context(), g.ID()), nil)
}

func TestEndingAStreamEndsItsSuccessorsOnTheirAgentsAndOnEveryController(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		named, permit := r.play("a")
		second := r.granted("b")(asked.bounce(permit))
		third := r.granted("a")(asked.bounce(r.ticketOf(second)))
		asked.mustEnd(named)
		listed(r, "ended", r.endedOn, third.ID(), second.ID(), named.ID())
		listed(r, "reserved", r.c1.reserved("a", "b"), 0, 0)
		r.refused(problem.Gone)(Grant{}, r.c1.CheckStream(r.ticketOf(third)))
		r.refused(problem.Gone)(Grant{}, r.c2.CheckStream(r.ticketOf(third)))
		r.refused(problem.Gone)(asked.bounce(permit))
	})
}

func TestEndingAReroutedStreamDoesNotWaitForTheAgentThatItLeft(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		named, permit := r.play("a")
		r.dead["a"] = true
		latest := r.granted("b")(asked.reroute(permit, "a"))
		asked.mustEnd(named)
		listed(r, "ended", r.endedOn, latest.ID())
		listed(r, "told at the next heartbeat", r.c1.ToEnd(beatOf("a")), named.Stream)
		listed(r, "for the gateways", asked.EndedAmong([]ticket.StreamID{ticket.NewStreamID(1, 1), latest.Stream}), latest.Stream)
	})
}

// Leaders that took turns can each send a viewer to the stream that the other had left.
func TestAStreamEndsAlthoughLeadersSentItsViewerInACircle(t *testing.T) {
	for name, send := range map[string]func(*member, *ticket.Ticket) (Grant, error){
		"bounced":  (*member).bounce,
		"rerouted": func(m *member, t *ticket.Ticket) (Grant, error) { return m.reroute(t) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, admission.Config{}, func(r *rig) {
				r.threeDisks()
				named, permit := r.play("a")
				second := r.granted("b")(r.c1.bounce(permit))
				r.answerWith(Answer{Grant: second})
				r.granted("b")(send(r.c2, permit))
				r.answerWith(Answer{Grant: named})
				r.granted("a")(send(r.c2, r.ticketOf(second)))
				r.elect(r.c2)
				r.c2.mustEnd(named)
				equal(r, "the last stream to be ended", r.endedOn[len(r.endedOn)-1], named.ID())
				r.refused(problem.Gone)(Grant{}, r.c2.CheckStream(r.ticketOf(second)))
			})
		})
	}
}

func TestTheSuccessorThatALeaderOfLevelOneGaveAViewerOfItsOwnEndsToo(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.threeDisks()
		named, permit := r.play("a")
		unrelated, successor := r.play("a")
		r.answerWith(Answer{Grant: unrelated})
		r.granted("a")(r.c2.bounce(permit))
		r.c2.mustEnd(named)
		r.refused(problem.Gone)(Grant{}, r.c2.CheckStream(successor))
	})
}

func TestAnAgentThatMissesAnEndHearsOfItLaterAndFailsItOnlyWhileItIsUp(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.threeDisks()
		early, _ := r.play("a")
		late, _ := r.play("a")
		r.dead["a"] = true
		r.refused(problem.Unavailable)(r.c1.end(early))
		r.lose("a")
		r.c1.mustEnd(late)
		listed(r, "told", r.c1.ToEnd(beatOf("a")), early.Stream, late.Stream)
		beat := beatOf("b")
		beat.Started, beat.Rerouted = []ticket.StreamID{ticket.NewStreamID(1, 1), early.Stream}, []ticket.StreamID{late.Stream}
		listed(r, "told to an agent that names them", r.c2.ToEnd(beat), early.Stream, late.Stream)
	})
}

func TestOnlyAnIdThatNamesNoStreamOfASourceIsNotFound(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		named, permit := r.play("a")
		onRemoved := r.granted("b")(asked.bounce(permit))
		r.commit(&state.RemoveSource{Source: "b", Force: true})
		r.refused(problem.NotFound)(Grant{}, asked.End(r.t.Context(), "malformed.a"))
		r.refused(problem.NotFound)(asked.end(onRemoved))
		asked.mustEnd(named)
	})
}

func TestAControllerThatMissedAnEndCatchesUp(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.threeDisks()
		r.run()
		grant, permit := r.play("a")
		r.setIntercept(func(string, func() (*http.Response, error)) (*http.Response, error) {
			return nil, errors.New("cut off")
		})
		r.c1.mustEnd(grant)
		equal(r, "while it is cut off", r.c2.CheckStream(permit), nil)
		r.setIntercept(nil)
		time.Sleep(2 * catchUpInterval)
		r.refused(problem.Gone)(Grant{}, r.c2.CheckStream(permit))
	})
}
