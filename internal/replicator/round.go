package replicator

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"example.com/vodplane/internal/units"
)

// round is the cluster as it will be once the steps so far have started. It
// looks only at the sources that its titles lead it to.
type round struct {
	Options
	cluster Cluster
	fleet   *Fleet
	plan    Plan
	changed map[string]*Title
	sites   map[string]*site
	open    []*Source // the disks that take copies now
	opened  []*site   // their sites, once all have been asked for
	misses  map[query]miss
}

func newRound(c Cluster, o Options) *round {
	r := &round{Options: o, cluster: c, fleet: c.Fleet(), changed: map[string]*Title{}, sites: map[string]*site{}, misses: map[query]miss{}}
	if r.Worth == nil {
		r.Worth = func(*Title) float64 { return 0 }
	}
	if r.Load == nil {
		r.Load = func(string) float64 { return 0 }
	}
	if r.open = r.fleet.openDisks; r.Now.Before(r.fleet.lastFailure.Add(restAfterFailure)) {
		r.open = slices.DeleteFunc(slices.Clone(r.open), func(s *Source) bool { return !r.takesCopies(s) })
	}
	r.plan.RepairHeld = r.fleet.mostlySilent
	return r
}

func (r *round) takesCopies(s *Source) bool { return s.Open() && !s.Tape && !s.resting(r.Now) }

// site is a source with this round's accounts.
type site struct {
	*Source
	usage  Usage
	copies [lanes]int
	// promised is space that earlier copies of this round are waiting for.
	promised units.Bytes
	// stuck is the space of erasures that wait for viewers, of which the first began at stuckSince.
	stuck      units.Bytes
	stuckSince time.Time
	stock      *stock
	burden     float64 // scratch space of destinations
}

func (s *site) free() units.Bytes { return s.Storage - s.usage.Total() - s.promised - s.stuck }

// room is the space that could be had by erasing spare replicas alone.
func (s *site) room() units.Bytes { return s.free() + s.usage.Spare }

// lacksRoomFor reports whether a copy in flight was given space that an erasure has failed to free.
func (s *site) lacksRoomFor(m Move) bool {
	return s.stuck > 0 && s.free() < 0 && !m.Started.Before(s.stuckSince)
}

func (r *round) site(id string) *site {
	s := r.sites[id]
	if s == nil {
		s = &site{Source: r.fleet.byID[id], usage: r.cluster.Usage(id)}
		r.sites[id] = s
	}
	return s
}

func (r *round) openSites() []*site {
	if r.opened == nil {
		r.opened = make([]*site, len(r.open))
		for i, s := range r.open {
			r.opened[i] = r.site(s.ID)
		}
	}
	return r.opened
}

// survey enters the moves in flight in their sites' accounts, and lists the
// unsettled titles, those with the fewest copies first.
func (r *round) survey() []*Title {
	type ranked struct {
		*Title
		copies int
		worth  float64
	}
	var all []ranked
	for t := range r.cluster.Unsettled() {
		all = append(all, ranked{t, min(t.Copies(r.fleet), t.MinCopies), r.Worth(t)})
		r.countCopies(t, 1)
		r.countStuck(t)
	}
	slices.SortFunc(all, func(a, b ranked) int {
		if order := cmp.Or(a.copies-b.copies, cmp.Compare(b.worth, a.worth)); order != 0 {
			return order
		}
		return strings.Compare(a.ID, b.ID)
	})
	titles := make([]*Title, len(all))
	for i, t := range all {
		titles[i] = t.Title
	}
	return titles
}

func (r *round) countCopies(t *Title, times int) {
	for _, m := range t.Moves {
		if m.Op == Copy {
			r.site(m.Source).copies[r.laneTo(t, m.Reason, m.Source)] += times
		}
	}
}

// countStuck finds the erasures for room that are taking long. The state counts
// their space as free, but an agent lets a viewer finish who has come, or
// resumed, since the replica became spare.
func (r *round) countStuck(t *Title) {
	for _, m := range t.Moves {
		if m.Op != Erase || m.Reason != ForRoom {
			continue
		}
		if s := r.site(m.Source); s.Up && r.Now.After(later(m.Started, s.Since).Add(patience)) {
			if s.stuck == 0 || m.Started.Before(s.stuckSince) {
				s.stuckSince = m.Started
			}
			s.stuck += t.Size
		}
	}
}

func (r *round) current(t *Title) *Title {
	if changed := r.changed[t.ID]; changed != nil {
		return changed
	}
	return t
}

// start adds a step to the plan, if the rules allow it.
func (r *round) start(t *Title, move Move, replaces string) bool {
	const anyGeneration = 1
	t = r.current(t)
	step := Step{Title: t.ID, Move: move, Replaces: replaces}
	next, err := t.Start(step, r.fleet, anyGeneration, r.Now)
	if err != nil {
		return false
	}
	r.account(t, -1)
	r.account(&next, 1)
	r.changed[t.ID] = &next
	r.plan.Steps = append(r.plan.Steps, step)
	return true
}

func (r *round) account(t *Title, times int) {
	for source, u := range t.Usage() {
		s := r.site(source)
		s.usage = s.usage.Plus(u, times)
	}
	r.countCopies(t, times)
}

func (r *round) stall(t *Title, why Reason, cause Cause) {
	if cause != "" {
		r.plan.Stalls = append(r.plan.Stalls, Stall{Title: t.ID, Reason: why, Cause: cause})
	}
}
