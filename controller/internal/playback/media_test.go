package playback

import (
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
	"example.com/vodplane/internal/wire/protocol"
)

func (m *member) locate(r Media) (Grant, error) {
	r.Viewer = film()
	return m.Locate(m.rig.t.Context(), r, 0)
}

func TestMediaGetsATicketForCopyingEvenFromAFullSourceAndReservesNothing(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.oneSlot()
		r.play("a")
		r.granted("a")(asked.locate(Media{Peek: true}))
		grant := r.granted("a")(asked.locate(Media{}))
		_, err := asked.Store.Live().Keyring.Verify(grant.Ticket, ticket.Copy, "film", "a", time.Now())
		equal(r, "the ticket", err, nil)
		equal(r, "the version", grant.Version, versionOf("first"))
		listed(r, "reserved", r.c1.reserved("a"), 1)
		listed(r, "kept for a viewer", r.c1.keptMedia, "film")
		r.c1.copyWait = time.Second
		r.refused(problem.Saturated)(asked.locate(Media{Failed: []string{"a"}}))
	})
}

func TestAViewerOfMediaCountsOnceAtTheRedirectOrElseOnOpeningTheVersion(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.oneSlot()
		total := 0
		for i, step := range []struct {
			after  time.Duration
			start  protocol.Start
			counts int
		}{
			{0, "", 0}, {0, protocol.Opened, 1},
			{0, protocol.Redirected, 1}, {0, protocol.Redirected, 1}, {0, protocol.Opened, 0}, {followTime, protocol.Opened, 0}, {0, protocol.Opened, 1},
			{0, protocol.Redirected, 1}, {3 * followTime, protocol.Opened, 1},
		} {
			time.Sleep(step.after)
			r.granted("a")(asked.locate(Media{Start: step.start}))
			total += step.counts
			if demand, metric := r.c1.takeRequests(), asked.counted(admission.Admitted); demand != step.counts || metric != float64(total) {
				r.t.Fatalf("step %d, %+v, was demand for %d, and the metric is %v", i, step, demand, metric)
			}
		}
	})
}

func TestMediaServesAnOldVersionWhileACopyIsLeftAndOnlyALeaderSaysThatNoneIs(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.oneSlot()
		r.source("b", cluster.Disk, 1)
		r.title("film", "second", "b")
		old, lookalike := Media{Version: versionOf("first")}, Media{Version: versionOf("second")}
		lookalike.Version[31]++
		equal(r, "the current version", r.granted("b")(asked.locate(Media{})).Version, versionOf("second"))
		equal(r, "the old version", r.granted("a")(asked.locate(old)).Version, old.Version)
		r.refused(problem.NotFound)(asked.locate(lookalike))
		r.lose("a")
		r.refused(problem.Unavailable)(asked.locate(old))
		r.loseOldVersion("a")
		r.refused(problem.NotFound)(asked.locate(old))
		r.elect(nil)
		r.refused(problem.Unavailable)(asked.locate(old))
	})
}
