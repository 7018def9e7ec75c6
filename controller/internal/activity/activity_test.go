package activity

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
)

func TestTheRingsCountWhatAListOfEveryViewerDoes(t *testing.T) {
	type viewer struct {
		title  string
		result admission.ResultCode
		at     time.Time
	}
	rng, a, now := rand.New(rand.NewPCG(1, 2)), NewAdmissions(nil), time.Unix(1_800_000_000, 0)
	var viewers []viewer
	between := func(from time.Time, step time.Duration, is func(viewer) bool) (n int) {
		for _, v := range viewers {
			if !v.at.Before(from) && v.at.Before(from.Add(step)) && is(v) {
				n++
			}
		}
		return n
	}
	for range 40 {
		for range 20 {
			now = now.Add(time.Duration(rng.Int64N(int64(8 * time.Second))))
			v := viewer{fmt.Sprint(rng.IntN(3)), admission.ResultCode(rng.IntN(int(admission.Unknown) + 1)), now}
			if a.Note(v.title, v.result, now); v.result <= admission.Unavailable {
				viewers = append(viewers, v)
			}
		}
		now = now.Add([]time.Duration{0, 0, 4 * time.Minute, 50 * time.Minute, 9 * time.Hour}[rng.IntN(5)])
		for _, span := range []time.Duration{5 * time.Minute, time.Hour, 24 * time.Hour} {
			history := a.Over(span, now)
			step := span / time.Duration(len(history.Steps))
			for i, got := range history.Steps {
				start := now.Truncate(step).Add(step*time.Duration(i+1) - span).UTC()
				of := func(r admission.ResultCode) int {
					return between(start, step, func(v viewer) bool { return v.result == r })
				}
				want := api.AdmissionStep{
					Start: start, Admitted: of(admission.Admitted), Saturated: of(admission.Saturated),
					Staging: of(admission.Staging), Unavailable: of(admission.Unavailable),
				}
				if got != want || history.StepSeconds != step.Seconds() {
					t.Fatalf("step %d of %s is %+v, want %+v", i, span, got, want)
				}
			}
		}
		for i, got := range a.Requests("1", now) {
			start := now.Truncate(titleStep).Add(titleStep * time.Duration(i+1-titleSteps))
			if want := between(start, titleStep, func(v viewer) bool { return v.title == "1" }); got != want {
				t.Fatalf("the title has %d requests in step %d, want %d", got, i, want)
			}
		}
	}
}

func TestTitlesAreRankedByRequestsAndThenForgotten(t *testing.T) {
	a, now := NewAdmissions(nil), time.Now()
	for _, title := range []string{"b", "c", "a", "c"} {
		a.Note(title, admission.Saturated, now)
	}
	if got := a.Busiest(now); !slices.Equal(got, []string{"c", "a", "b"}) {
		t.Errorf("the busiest are %v", got)
	}
	now = now.Add(time.Minute)
	if a.Note("b", admission.Admitted, now); !slices.Equal(a.Busiest(now), []string{"b", "c", "a"}) {
		t.Errorf("a minute later the busiest are %v", a.Busiest(now))
	}
	now = now.Add(10 * time.Minute)
	if a.Note("d", admission.Admitted, now); len(a.titles) != 1 || !slices.Equal(a.Busiest(now), []string{"d"}) {
		t.Errorf("%d titles are kept, and the busiest are %v", len(a.titles), a.Busiest(now))
	}
}

func TestEachStepKeepsThePredictionOfItsTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		a := NewAdmissions(func() *float64 { return new(float64(time.Since(start) / time.Minute)) })
		ctx, cancel := context.WithTimeout(t.Context(), 150*time.Second)
		defer cancel()
		a.Run(ctx)
		steps := a.Over(time.Hour, time.Now()).Steps[56:]
		if steps[0].Predicted != nil || *steps[1].Predicted != 0 || *steps[2].Predicted != 1 || *steps[3].Predicted != 2 {
			t.Errorf("the last steps are %+v", steps)
		}
	})
}

func TestAMoveIsKeptOnceUntilNewerOnesTakeItsPlace(t *testing.T) {
	m := NewMoves(admission.NewLedger(admission.Config{}, rand.New(rand.NewPCG(1, 2))))
	var film *state.Title
	change := func(moves ...cluster.Move) {
		before := film
		film = &state.Title{Title: cluster.Title{Key: "film", Moves: moves}}
		m.TitleChanged("film", before, film)
	}
	first, second := cluster.Move{Op: cluster.Copy, Source: "d1"}, cluster.Move{Op: cluster.Retire, Source: "d2"}
	change(first)
	change(first, second)
	change(second)
	if got := m.Latest(); len(got) != 2 || got[0].Move != second || got[0].Number != 2 || got[0].Ended || got[1].Move != first || got[1].Title != "film" || !got[1].Ended {
		t.Errorf("the moves are %+v", got)
	}
	for i := range int64(keptMoves) {
		change(cluster.Move{Op: cluster.Copy, Source: "d1", Started: time.Unix(i, 0)})
	}
	m.TitleChanged("film", film, nil)
	if got := m.Latest(); len(got) != keptMoves || got[keptMoves-1].Number != 3 || !got[0].Ended || len(m.inFlight) != 0 {
		t.Errorf("%d moves are kept, from %+v to %+v", len(got), got[0], got[len(got)-1])
	}
}

func TestAReaderThatWasHeldUpLosesNoLaterViewer(t *testing.T) {
	a, now := NewAdmissions(nil), time.Unix(1_800_000_000, 0)
	a.Note("film", admission.Saturated, now)
	a.Over(time.Minute, now.Add(-time.Millisecond))
	if steps := a.Over(time.Minute, now).Steps; steps[len(steps)-1].Saturated != 1 {
		t.Errorf("the latest step is %+v", steps[len(steps)-1])
	}
}
