// Package replay runs the controller's own state machine, replicator, planner
// and admission on a virtual clock, against recorded or generated demand. Only
// the agents and the viewers are simulated.
package replay

import (
	"context"
	"fmt"
	"math"
	"strings"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/internal/units"
)

// Result covers the time after the warm-up.
type Result struct {
	Requests int `json:"requests"`
	// Missed requests found the whole title on no disk, and Blocked ones found
	// every disk that had it full. Neither kind was served at once.
	Missed  int `json:"missed"`
	Blocked int `json:"blocked"`
	// Rejected is how many of those were not served within the viewer's patience.
	Rejected int `json:"rejected"`
	// MeanWaitSeconds is over the rest of them.
	MeanWaitSeconds float64     `json:"mean_wait_seconds"`
	CopiedBytes     units.Bytes `json:"copied_bytes"`
	// Moves counts the copies, retirements, reclaims and erasures that were started.
	Moves int `json:"moves"`
	// ArchiveBytes were read from the archive, for viewers and for copies.
	ArchiveBytes units.Bytes `json:"archive_bytes"`
	// WatchedBytes were read by viewers, from the disks or the archive.
	WatchedBytes units.Bytes `json:"watched_bytes"`
}

// policy decides what the disks hold.
type policy interface {
	// admit answers a viewer.
	admit(r admission.Request) admission.Decision
	// refused hears of a viewer who was not served at once, and reports whether
	// a copy is coming that the viewer may wait for.
	refused(d admission.Decision) (wait bool)
	// settle runs after every change to the state.
	settle()
}

// Policies lists the names that Run takes.
func Policies() []string {
	return []string{"default", "offline", "lru", "p1", "p2", "p3", "p4", "random2", "random3", "slices", "slices2"}
}

func newPolicy(ctx context.Context, name string, w *world) (policy, error) {
	switch strings.ToLower(name) {
	case "default":
		return newDaemon(ctx, w), nil
	case "offline":
		return newOffline(ctx, w)
	case "random2":
		return newRandom(w, 2)
	case "random3":
		return newRandom(w, 3)
	case "lru":
		return newCache(w, true), nil
	case "p1":
		return newCache(w, false), nil
	case "p2":
		return newOracle(w, oracle{byQuota: true}), nil
	case "p3":
		return newOracle(w, oracle{}), nil
	case "p4":
		return newOracle(w, oracle{eager: true}), nil
	}
	return nil, fmt.Errorf("there is no policy %q: choose one of %s", name, strings.Join(Policies(), ", "))
}

// Run replays a scenario under a policy. The same inputs give the same result.
// progress, which may be nil, is told now and then what share is done.
func Run(ctx context.Context, s Scenario, policyName string, progress func(done float64)) (Result, error) {
	if err := s.check(); err != nil {
		return Result{}, err
	}
	load, err := s.workload()
	if err != nil {
		return Result{}, err
	}
	if name := strings.ToLower(policyName); name == "slices" || name == "slices2" {
		return runSlices(ctx, s, load, name)
	}
	w := newWorld(s, load)
	if w.policy, err = newPolicy(ctx, policyName, w); err != nil {
		return Result{}, err
	}
	return w.run(ctx, progress)
}

func (w *world) run(ctx context.Context, progress func(float64)) (Result, error) {
	for i, r := range w.load.requests {
		if w.runUntil(ctx, w.load.start.Add(r.at)); w.err != nil {
			return Result{}, w.err
		}
		w.arrive(w.load.titles[r.title])
		if progress != nil && i%1024 == 0 {
			progress(float64(r.at) / float64(w.load.length))
		}
	}
	w.runUntil(ctx, w.now.Add(w.scenario.patience()))
	w.result.Rejected = w.result.Missed + w.result.Blocked - w.servedLate
	w.result.MeanWaitSeconds = math.Round(10*w.waited/float64(max(1, w.servedLate))) / 10
	return w.result, w.err
}
