package playback

import (
	"sync"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

func (m *member) reroute(t *ticket.Ticket, failed ...string) (Grant, error) {
	return m.Reroute(m.rig.t.Context(), Reroute{Ticket: t, Failed: failed})
}

func beatOf(source string) protocol.Heartbeat {
	return protocol.Heartbeat{Identity: protocol.Identity{Source: source}}
}

func TestARerouteTakesTheReservationAlongAndTellsTheOldAgentOnce(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		_, from := r.play("a")
		to := r.granted("c")(asked.reroute(from, "a", "b"))
		equal(r, "the viewer", to.Stream.Viewer(), from.Stream.Viewer())
		listed(r, "reserved", r.c1.reserved("a", "b", "c"), 0, 0, 1)
		listed(r, "released", r.c1.ToRelease(beatOf("a")), from.Stream)
		listed(r, "released again", r.c1.ToRelease(beatOf("a")))
		equal(r, "demand", r.c1.takeRequests(), 1)
		r.refused(problem.Saturated)(asked.reroute(r.ticketOf(to), "a", "b", "c"))
		listed(r, "released after a refusal", r.c1.ToRelease(beatOf("c")))
	})
}

func TestEveryGatewayIsSentWhereTheViewerIsNowHoweverLateItAsks(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		_, from := r.play("a")
		second := r.granted("b")(asked.reroute(from, "a"))
		third := r.granted("c")(asked.reroute(r.ticketOf(second), "a", "b"))
		time.Sleep(time.Hour)
		r.heartbeat("a", "b", "c")
		r.elect(asked)
		equal(r, "by the first ticket", r.granted("c")(asked.reroute(from, "a")), third)
		listed(r, "reserved", asked.reserved("b", "c"), 0, 0)
	})
}

func TestAViewerIsNotSentToAPlaceThatHasFailedOrIsLost(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		_, from := r.play("a")
		second := r.granted("b")(asked.reroute(from, "a"))
		r.granted("c")(asked.reroute(from, "a", "b"))
		listed(r, "reserved", r.c1.reserved("a", "b", "c"), 0, 0, 1)
		listed(r, "released", r.c1.ToRelease(beatOf("b")), second.Stream)
		r.lose("c")
		r.granted("a")(asked.reroute(from)) // only what has failed is avoided
	})
}

func TestGatewaysThatAskAtOnceForOneViewerGetOneStream(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.threeDisks()
		_, from := r.play("a")
		var gateways sync.WaitGroup
		for range 50 {
			gateways.Go(func() { r.granted("b")(r.c1.reroute(from, "a")) })
		}
		gateways.Wait()
		listed(r, "reserved", r.c1.reserved("b"), 1)
	})
}

func TestAPeekIsNotRerouted(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		_, from := r.play("a")
		r.granted("b")(asked.Reroute(r.t.Context(), Reroute{Ticket: from, Failed: []string{"a"}, Peek: true}))
		_, rerouted := asked.trails.rerouted(from.Stream.Viewer())
		equal(r, "rerouted", rerouted, false)
		listed(r, "reserved", r.c1.reserved("b"), 0)
		listed(r, "released", r.c1.ToRelease(beatOf("a")))
	})
}
