package planning

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"example.com/vodplane/controller/internal/background"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/optimise/instance"
)

// Status is what the loop last did. It is zero on a follower.
type Status struct {
	Planned time.Time
	// RoundTook and SearchTook are how long the last round and the last reoptimisation took.
	RoundTook, SearchTook time.Duration
	// Blocking is View.Blocking, and nil until it has been worked out.
	Blocking *float64
	// Reoptimised is zero until the first reoptimisation, whose changes are not kept.
	Reoptimised    time.Time
	Reoptimisation Reoptimisation
}

// Status returns what the loop last did.
func (l *Loop) Status() Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.status
}

func (l *Loop) update(change func(*Status)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change(&l.status)
}

// review does the slow work, so that a crowd never waits for it.
func (l *Loop) review(ctx context.Context, planned, reoptimise <-chan struct{}) {
	const refresh = time.Minute // replicas change between rounds
	due := time.NewTimer(refresh)
	defer due.Stop()
	for rested := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-reoptimise:
			l.reoptimise(ctx)
		case <-planned:
			due.Reset(time.Until(rested))
		case <-due.C:
			// The prediction is only for people to look at, so it gets a hundredth of a core.
			worked, moving := l.predictBlocking(ctx)
			rest, next := 100*worked, refresh
			if moving {
				next = time.Second
			}
			rested = time.Now().Add(rest)
			due.Reset(max(rest, next))
		}
	}
}

// predictBlocking returns the processor time that it took, and whether moves will soon outdate its figure.
func (l *Loop) predictBlocking(ctx context.Context) (worked time.Duration, moving bool) {
	start := time.Now()
	view := l.View(l.Store.Clone(), start)
	for range view.state.Unsettled() {
		moving = true
		break
	}
	worked = time.Since(start)
	worked += background.Do(func() {
		if blocking, err := view.Blocking(ctx); err == nil {
			l.update(func(s *Status) { s.Blocking = &blocking })
		} else if ctx.Err() == nil {
			l.Logger.Warn("cannot predict blocking", "error", err)
		}
	})
	return worked, moving
}

func (l *Loop) reoptimise(ctx context.Context) {
	start, allowed := time.Now(), min(l.ReoptimiseTime, l.ReoptimiseEvery/20)
	view := l.view.Load().Later(l.Store.Clone(), start)
	var result Reoptimisation
	background.Do(func() {
		result = view.Search(ctx, instance.Search{Seed: rand.Uint64(), Expired: searchTimer(start, allowed)})
	})
	l.planning.Lock()
	defer l.planning.Unlock()
	var change *state.SetTargets
	view = l.view.Load().Later(l.Store.Clone(), time.Now())
	background.Do(func() { result, change = view.Accept(result) })
	if change != nil {
		defer l.Replan()
		switch err := l.Committer.Commit(ctx, change); {
		case errors.Is(err, state.ErrTargetsOvertaken):
			result.Verdict, result.After, result.Moved = Overtaken, result.Before, 0
		case err != nil && ctx.Err() == nil:
			l.Logger.Warn("cannot commit a reoptimisation", "error", err)
			fallthrough
		case err != nil:
			return
		}
	}
	if result.Verdict == Adopted {
		l.Logger.Info("reoptimised the target", "late_per_day_before", result.Before.Late(), "late_per_day_after", result.After.Late(), "to_copy", result.Moved)
	}
	l.update(func(s *Status) { s.Reoptimised, s.Reoptimisation, s.SearchTook = start, result, time.Since(start) })
}

// searchTimer returns instance.Search.Expired for a reoptimisation that is allowed so long.
func searchTimer(start time.Time, allowed time.Duration) func() bool {
	var deadline time.Time
	return func() bool {
		if deadline.IsZero() {
			// Checking and adopting a plan take half as long again as setting the search up did.
			setup := time.Since(start)
			deadline = start.Add(max(allowed-setup*3/2, setup+allowed/4))
		}
		return time.Now().After(deadline)
	}
}
