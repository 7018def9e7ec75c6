package playback

import (
	"math"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/recall"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/storage/manifest"
	"example.com/vodplane/internal/wire/problem"
)

func (m *member) bounce(t *ticket.Ticket) (Grant, error) {
	return m.Bounce(m.rig.t.Context(), Bounce{Viewer: film(), Ticket: t})
}

func TestABouncedViewerGoesElsewhereAsTheSameViewerAndIsNotCountedAgain(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		_, from := r.play("a")
		time.Sleep(time.Second)
		to := r.ticketOf(r.granted("b")(asked.bounce(from)))
		if to.Stream == from.Stream || to.Stream.Viewer() != from.Stream.Viewer() || to.Bounces != 1 || !to.Expires.Equal(from.Expires) {
			r.t.Errorf("%+v took over from %+v", to, from)
		}
		listed(r, "reserved", r.c1.reserved("a", "b"), 0, 1)
		equal(r, "demand", r.c1.takeRequests(), 1)
		equal(r, "history", r.c1.shown(), 1)
		equal(r, "metric", r.c1.counted(admission.Admitted)+r.c2.counted(admission.Admitted), 1)
		to.Bounces = math.MaxUint8
		equal(r, "the most bounces", r.ticketOf(r.granted("a")(asked.bounce(to))).Bounces, math.MaxUint8)
	})
}

func TestEverySegmentOfABouncedViewerGetsOneStreamWhileItsSourceServes(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		_, from := r.play("a")
		next := r.granted("b")(asked.bounce(from))
		equal(r, "the second segment", r.granted("b")(asked.bounce(from)), next)
		r.elect(r.c2)
		equal(r, "under the other leader, if it was asked before", r.granted("b")(asked.bounce(from)) == next, asked == r.c2)
		r.lose("b")
		r.granted("c")(asked.bounce(from))
	})
}

func TestAPeekThatIsBouncedTakesOverNothing(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.threeDisks()
		_, from := r.play("a")
		r.granted("b")(asked.Bounce(r.t.Context(), Bounce{Viewer: film(), Ticket: from, Peek: true}))
		listed(r, "reserved", r.c1.reserved("b"), 0)
		r.granted("b")(asked.bounce(from))
		listed(r, "reserved", r.c1.reserved("b"), 1)
	})
}

func TestABouncedViewerIsKeptOnlyWhileTheTitleIsRecalledAndMayReturnToTheSameSource(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.onTape()
		r.copyTo("a", "film", "first")
		_, from := r.play("a")
		began := time.Now()
		r.refused(problem.Saturated)(asked.bounce(from))
		r.finish("a", "film", cluster.Lost, manifest.Digest{})
		r.refused(problem.Staging)(asked.Bounce(r.t.Context(), Bounce{Viewer: film(), Ticket: from, Peek: true}))
		r.refused(problem.Staging)(asked.bounce(from))
		equal(r, "the waits", time.Since(began), recall.BounceWait)
		time.AfterFunc(time.Second, func() { r.copyTo("a", "film", "first") })
		r.granted("a")(asked.bounce(from))
	})
}
