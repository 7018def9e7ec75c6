package playback

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/problem"
)

func TestViewersWhoCameWithNoLeaderReachTheTallyOfWhicheverLeadsNext(t *testing.T) {
	throughEach(t, func(r *rig, asked *member) {
		r.oneSlot()
		r.source("b", cluster.Disk, 1)
		r.title("before", "other", "b")
		r.run()
		r.elect(nil)
		r.granted("a")(asked.Play(r.t.Context(), Viewer{Title: "film", After: "before"}, 0))
		time.Sleep(2 * handoverInterval)
		r.refused(problem.Saturated)(asked.Play(r.t.Context(), film(), 0))
		time.Sleep(3 * batchTime)
		r.granted("a")(asked.locate(Media{Start: "opened"}))
		r.elect(r.c1)
		time.Sleep(3 * handoverInterval)
		equal(r, "demand", r.c1.Viewers.TakeDemand()["film"], viewership.Demand{Requests: 3, Saturated: 1})
		equal(r, "transitions", r.c1.Viewers.TakeTransitions()[viewership.Transition{From: "before", To: "film"}], 1)
		time.Sleep(2 * batchTime)
		equal(r, "demand that came later", r.c1.takeRequests()+r.c2.takeRequests(), 0)
	})
}

func TestWhatALeaderCountedJustBeforeItFellGoesToTheNext(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.oneSlot()
		r.run()
		r.play("a")
		r.elect(r.c2)
		time.Sleep(2 * handoverInterval)
		listed(r, "demand", []int{r.c1.takeRequests(), r.c2.takeRequests()}, 0, 1)
	})
}

func TestAHandoverThatFailsIsRepeatedAndCountsOnce(t *testing.T) {
	for name, delivered := range map[string]bool{"the request is lost": false, "the answer is lost": true} {
		t.Run(name, func(t *testing.T) {
			simulate(t, admission.Config{}, func(r *rig) {
				r.threeDisks()
				r.run()
				r.setIntercept(func(path string, deliver func() (*http.Response, error)) (*http.Response, error) {
					if path == HandoverPath && delivered {
						_, _ = deliver() // which is the loss
					}
					return nil, errors.New("cut off")
				})
				for range 3 {
					r.granted("a")(r.c2.Play(r.t.Context(), film(), 0))
					time.Sleep(batchTime / 2)
				}
				r.setIntercept(nil)
				time.Sleep(3 * handoverInterval)
				equal(r, "demand", r.c1.takeRequests(), 3)
			})
		})
	}
}

func TestViewersOfLongAgoAreNotHandedOverAsASurge(t *testing.T) {
	simulate(t, admission.Config{}, func(r *rig) {
		r.threeDisks()
		r.run()
		r.elect(nil)
		r.granted("a")(r.c2.Play(r.t.Context(), film(), 0))
		time.Sleep(backlogTime / 2)
		r.granted("a")(r.c2.Play(r.t.Context(), film(), 0))
		time.Sleep(backlogTime/2 + batchTime)
		r.elect(r.c1)
		time.Sleep(3 * handoverInterval)
		equal(r, "demand", r.c1.takeRequests(), 1)
	})
}
