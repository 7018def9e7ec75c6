package replicator

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/replacement"
	"example.com/vodplane/internal/units"
)

// round is the cluster as it will be once the steps so far have started. It
// looks only at the sources that its titles lead it to.
type round struct {
	cluster.PlanOptions
	view    cluster.View
	fleet   *cluster.Fleet
	plan    cluster.Plan
	changed map[string]*cluster.Title
	touched []*cluster.Title // the changed ones, as the view has them
	ledgers map[string]*sourceBudget
	open    []*cluster.Source // the disks that take copies now
	opened  []*sourceBudget   // their sites, once all have been asked for
	misses  map[query]miss
	// recalled is the size of the recalls that have been given room.
	recalled units.Bytes
}

func newRound(c cluster.View, o cluster.PlanOptions) *round {
	r := &round{PlanOptions: o, view: c, fleet: c.Fleet(), changed: map[string]*cluster.Title{}, ledgers: map[string]*sourceBudget{}, misses: map[query]miss{}}
	if r.Worth == nil {
		r.Worth = func(*cluster.Title, string) float64 { return 0 }
	}
	if r.ViewerWorth == nil {
		r.ViewerWorth = func(*cluster.Title) float64 { return 0 }
	}
	if r.Watched == nil {
		r.Watched = func(_, _ string) bool { return false }
	}
	if r.Resting == nil {
		r.Resting = func(_, _ string) bool { return false }
	}
	if r.Load == nil {
		r.Load = func(string) float64 { return 0 }
	}
	if r.open = r.fleet.OpenDisks; r.Now.Before(r.fleet.LastFailure.Add(cluster.FailureBackoff)) {
		r.open = slices.DeleteFunc(slices.Clone(r.open), func(s *cluster.Source) bool { return !r.takesCopies(s) })
	}
	r.plan.RepairHeld = r.fleet.MostlySilent()
	return r
}

func (r *round) takesCopies(s *cluster.Source) bool {
	return s.Open() && !s.IsArchive() && !s.BackingOff(r.Now)
}

// budget is a source with this round's accounts.
type sourceBudget struct {
	*cluster.Source
	usage  cluster.Usage
	copies [lanes]int
	// promised is space that earlier copies of this round are waiting for.
	promised units.Bytes
	// stuck is the space of erasures that wait for viewers, of which the first began at stuckSince.
	stuck         units.Bytes
	stuckSince    time.Time
	evictionQueue *evictionQueue
	score         float64 // scratch space of destinations

	// wanted is the size of the target's copies that have yet to begin. standIns
	// stay until their titles have arrived elsewhere, and take standingIn. deferred
	// is the size of the unwanted replicas that stay until nobody watches them.
	wanted, standingIn, deferred units.Bytes
	standIns                     []*cluster.Title
	// awaitedIn is the turn in which a copy of the target found no room, and arrivals are the moving titles among those.
	awaitedIn turn
	arrivals  []*cluster.Title
	progress  progress
}

func (s *sourceBudget) free() units.Bytes { return s.Storage - s.usage.Total() - s.promised - s.stuck }

// room is the space that could be had by erasing spare replicas alone.
func (s *sourceBudget) room() units.Bytes { return s.free() + s.usage.Spare }

// lacksRoomFor reports whether a copy in flight was given space that an erasure has failed to free.
func (s *sourceBudget) lacksRoomFor(m cluster.Move) bool {
	return s.stuck > 0 && s.free() < 0 && !m.Started.Before(s.stuckSince)
}

func (r *round) budget(id string) *sourceBudget {
	s := r.ledgers[id]
	if s == nil {
		s = &sourceBudget{Source: r.fleet.ByID[id], usage: r.view.Usage(id)}
		r.ledgers[id] = s
	}
	return s
}

func (r *round) openBudgets() []*sourceBudget {
	if r.opened == nil {
		r.opened = make([]*sourceBudget, len(r.open))
		for i, s := range r.open {
			r.opened[i] = r.budget(s.ID)
		}
	}
	return r.opened
}

// unsettledTitles enters the moves in flight in their sites' accounts, and lists the
// unsettled titles, those with the fewest copies first.
func (r *round) unsettledTitles() []*cluster.Title {
	type ranked struct {
		*cluster.Title
		copies int
		worth  float64
	}
	var all []ranked
	for t := range r.view.Unsettled() {
		all = append(all, ranked{t, min(t.Copies(r.fleet), t.MinCopies), r.Worth(t, "")})
		r.countCopies(t, 1)
		r.countStuck(t)
	}
	slices.SortFunc(all, func(a, b ranked) int {
		if order := cmp.Or(a.copies-b.copies, cmp.Compare(b.worth, a.worth)); order != 0 {
			return order
		}
		return strings.Compare(a.Key, b.Key)
	})
	titles := make([]*cluster.Title, len(all))
	for i, t := range all {
		titles[i] = t.Title
		r.countTarget(t.Title) // in order, so that a round repeats exactly
	}
	return titles
}

func (r *round) countCopies(t *cluster.Title, times int) {
	for _, m := range t.Moves {
		if m.Op == cluster.Copy {
			r.budget(m.Source).copies[r.laneTo(t, m.Reason, m.Source)] += times
		}
	}
}

// countStuck finds the erasures for room that are taking long. The state counts
// their space as free, but an agent lets a viewer finish who has come, or
// resumed, since the replica became spare.
func (r *round) countStuck(t *cluster.Title) {
	for _, m := range t.Moves {
		if m.Op != cluster.Erase || m.Reason != cluster.ForRoom {
			continue
		}
		if s := r.budget(m.Source); s.Up && r.Now.After(cluster.Later(m.Started, s.Since).Add(retirementTimeout)) {
			if s.stuck == 0 || m.Started.Before(s.stuckSince) {
				s.stuckSince = m.Started
			}
			s.stuck += t.Size
		}
	}
}

func (r *round) current(t *cluster.Title) *cluster.Title {
	if changed := r.changed[t.Key]; changed != nil {
		return changed
	}
	return t
}

// start adds a step to the plan, if the rules allow it.
func (r *round) start(t *cluster.Title, move cluster.Move, replaces string) bool {
	const anyGeneration = 1
	t = r.current(t)
	step := cluster.Step{Title: t.Key, Move: move, Replaces: replaces}
	next, err := Start(*t, step, r.fleet, anyGeneration, r.Now)
	if err != nil || replacement.Check(t, r.successor(t), move, r.fleet) != nil {
		return false
	}
	r.updateUsage(t, -1)
	r.updateUsage(&next, 1)
	if r.changed[t.Key] == nil {
		r.touched = append(r.touched, t)
	}
	r.changed[t.Key] = &next
	r.plan.Steps = append(r.plan.Steps, step)
	return true
}

func (r *round) updateUsage(t *cluster.Title, times int) {
	for source, u := range t.Usage() {
		s := r.budget(source)
		s.usage = s.usage.Plus(u, times)
	}
	r.countCopies(t, times)
}

func (r *round) stall(t *cluster.Title, why cluster.Reason, cause cluster.Cause) {
	if cause != "" {
		r.plan.Stalls = append(r.plan.Stalls, cluster.Stall{Title: t.Key, Reason: why, Cause: cause})
	}
}

// meetsCopyFailure reports whether a copy to a disk or an archive would meet a copy failure.
func (r *round) meetsCopyFailure(t *cluster.Title, why cluster.Reason, destination string) (found bool) {
	if t.IsUpload(why) {
		_, found = r.CopyFailures.Routes[cluster.CopyPath{Destination: destination}]
	} else {
		_, found = r.CopyFailures.Against(t, destination, r.fleet)
	}
	return found
}

func (r *round) justStalled(t *cluster.Title, destination string) bool {
	return r.Now.Before(r.CopyFailures.Attempts[cluster.Attempt{Title: t.Key, Destination: destination}].At.Add(cluster.CopyFailureBackoff))
}
