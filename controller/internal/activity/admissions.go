// Package activity remembers what has lately happened, for people to look at:
// admissions, each title's requests, and moves. It is bounded and in memory,
// and no decision depends on it.
package activity

import (
	"context"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/api"
	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/clock"
)

// Admissions is safe for concurrent use.
type Admissions struct {
	predicted func() *float64

	mu     sync.Mutex
	spans  [3]series
	titles map[string]requestSteps
	swept  int32
}

// series is a ring of steps. A slot whose start is not the one expected is from an earlier lap.
type series struct {
	step  time.Duration
	slots []api.AdmissionStep
	// last is the slot last used, which covers the Unix nanoseconds from and before until.
	last        *api.AdmissionStep
	from, until int64
}

// NewAdmissions returns an empty history of five minutes, an hour and a day.
// predicted gives the share of viewers who are expected to find every copy busy, or nil.
func NewAdmissions(predicted func() *float64) *Admissions {
	over := func(span, step time.Duration) series {
		return series{step: step, slots: make([]api.AdmissionStep, span/step)}
	}
	return &Admissions{
		spans:  [...]series{over(5*time.Minute, 5*time.Second), over(time.Hour, time.Minute), over(24*time.Hour, 15*time.Minute)},
		titles: map[string]requestSteps{}, predicted: predicted,
	}
}

func (s *series) at(now time.Time) *api.AdmissionStep {
	if at := now.UnixNano(); at < s.from || at >= s.until {
		n := at / int64(s.step)
		s.last, s.from, s.until = &s.slots[n%int64(len(s.slots))], n*int64(s.step), (n+1)*int64(s.step)
		if start := time.Unix(0, s.from); !s.last.Start.Equal(start) {
			*s.last = api.AdmissionStep{Start: start.UTC()}
		}
	}
	return s.last
}

// read returns the step that covers a time. It begins none, since its slot may hold a later step already.
func (s *series) read(at time.Time) api.AdmissionStep {
	n := at.UnixNano() / int64(s.step)
	start := time.Unix(0, n*int64(s.step)).UTC()
	if step := s.slots[n%int64(len(s.slots))]; step.Start.Equal(start) {
		return step
	}
	return api.AdmissionStep{Start: start}
}

// Note counts a viewer's first answer. Results that say nothing of the cluster's capacity are left out.
func (a *Admissions) Note(title string, result admission.ResultCode, now time.Time) {
	if result > admission.Unavailable {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for i := range a.spans {
		switch step := a.spans[i].at(now); result {
		case admission.Admitted:
			step.Admitted++
		case admission.Saturated:
			step.Saturated++
		case admission.Staging:
			step.Staging++
		default:
			step.Unavailable++
		}
	}
	a.noteTitle(title, now)
}

// NoteMiss says that an archive serves a viewer who was noted as admitted.
func (a *Admissions) NoteMiss(now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for i := range a.spans {
		a.spans[i].at(now).Missed++
	}
}

// Run gives each step the last prediction of its time, until ctx ends.
func (a *Admissions) Run(ctx context.Context) {
	for clock.Sleep(ctx, time.Second) {
		share := a.predicted()
		a.mu.Lock()
		for i := range a.spans {
			a.spans[i].at(time.Now()).Predicted = share
		}
		a.mu.Unlock()
	}
}

// Over returns the shortest history that covers a span, or else the longest.
func (a *Admissions) Over(span time.Duration, now time.Time) api.Admissions {
	a.mu.Lock()
	defer a.mu.Unlock()
	s := &a.spans[len(a.spans)-1]
	if i := slices.IndexFunc(a.spans[:], func(s series) bool { return s.step*time.Duration(len(s.slots)) >= span }); i >= 0 {
		s = &a.spans[i]
	}
	history := api.Admissions{StepSeconds: s.step.Seconds()}
	for back := len(s.slots) - 1; back >= 0; back-- {
		history.Steps = append(history.Steps, s.read(now.Add(-time.Duration(back)*s.step)))
	}
	return history
}
