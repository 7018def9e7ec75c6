package replicator

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// Options is what Next needs besides the cluster.
type Options struct {
	Now time.Time
	// RepairAfter is how long a source may be down before its copies are made again.
	RepairAfter time.Duration
	// Paused leaves only the moves that an ingest or a viewer waits for.
	Paused bool
	// Worth ranks titles where there is no room or time for all: the least
	// worthy replica goes first, and comes last. Nil ranks all alike.
	Worth func(*Title) float64
	// Load gives a source's share of busy streams, from 0 to 1, so that a
	// recall lands where its viewer can be served. Nil means idle.
	Load func(source string) float64
}

// Plan is one round's result.
type Plan struct {
	// Steps are safe to start, in this order.
	Steps []Step
	// Stalls are the copies that should be made, but cannot start now.
	Stalls []Stall
	// RepairHeld is set when so many sources are silent that the fault is
	// more likely the controller's own network. Their copies are not made again.
	RepairHeld bool
}

// Stall is a copy that has to wait.
type Stall struct {
	Title  string
	Reason Reason
	Cause  Cause
}

// Cause says what a copy waits for.
type Cause string

// The causes of a stall. The first three pass by themselves.
const (
	Queued        Cause = "queued behind other moves"
	AwaitingRoom  Cause = "waiting for viewers to leave the replicas that make room"
	AwaitingTape  Cause = "waiting for other titles to reach tape, so that their disk copies can go"
	NoRoom        Cause = "no source has room for it"
	NoDestination Cause = "no other source is up, in service and free of recent failures"
	NoOrigin      Cause = "no whole copy can be reached"
)

// Passing reports whether the cause ends without an operator's help.
func (c Cause) Passing() bool { return c == Queued || c == AwaitingRoom || c == AwaitingTape }

// maxSteps bounds a round, and so the entry that commits it.
const maxSteps = 2000

// Next returns the moves to start now. It counts those in flight, so it can be
// called at any time, and returns no steps once the cluster meets its target.
// The passes run in order of priority: an earlier one has first call on space.
func Next(c Cluster, o Options) Plan {
	if settled(c) {
		return Plan{RepairHeld: c.Fleet().mostlySilent()}
	}
	r := newRound(c, o)
	passes := []func(*Title){r.cancel, r.mend, r.archive, r.secure, r.recall, r.ingest, r.drain, r.retire, r.follow(ForDemand), r.follow(ForExtra)}
	if o.Paused {
		passes = []func(*Title){r.cancel, r.secure, r.recall, r.ingest}
	}
	titles := r.byUrgency()
	for _, pass := range passes {
		for _, t := range titles {
			if t = r.current(t); t.Stage != Removed && len(r.plan.Steps) < maxSteps {
				pass(t)
			}
		}
	}
	return r.plan
}

func settled(c Cluster) bool {
	for range c.Unsettled() {
		return false
	}
	return true
}

// round is the cluster as it will be once the steps so far have started.
type round struct {
	Options
	cluster Cluster
	fleet   *Fleet
	plan    Plan
	changed map[string]*Title
	sites   map[string]*site
	open    []*site // the disks that take copies now
	tapes   []*site // likewise
}

func newRound(c Cluster, o Options) *round {
	r := &round{Options: o, cluster: c, fleet: c.Fleet(), changed: map[string]*Title{}, sites: make(map[string]*site, len(c.Fleet().all))}
	if r.Worth == nil {
		r.Worth = func(*Title) float64 { return 0 }
	}
	if r.Load == nil {
		r.Load = func(string) float64 { return 0 }
	}
	sites := make([]site, len(r.fleet.all))
	for i, source := range r.fleet.all {
		s := &sites[i]
		s.Source, s.usage = source, c.Usage(source.ID)
		r.sites[s.ID] = s
		switch {
		case !s.Open():
		case s.Tape:
			r.tapes = append(r.tapes, s)
		case !r.resting(s):
			r.open, s.takesCopies = append(r.open, s), true
		}
	}
	r.plan.RepairHeld = r.fleet.mostlySilent()
	return r
}

func (r *round) resting(s *site) bool { return r.Now.Before(s.FailedAt.Add(restAfterFailure)) }

// byUrgency lists the unsettled titles, those with the fewest copies first.
func (r *round) byUrgency() []*Title {
	type ranked struct {
		*Title
		copies int
		worth  float64
	}
	var all []ranked
	for t := range r.cluster.Unsettled() {
		all = append(all, ranked{t, min(t.Copies(r.fleet), t.MinCopies), r.Worth(t)})
		r.countCopies(t, 1)
	}
	slices.SortFunc(all, func(a, b ranked) int {
		return cmp.Or(cmp.Compare(a.copies, b.copies), cmp.Compare(b.worth, a.worth), strings.Compare(a.ID, b.ID))
	})
	titles := make([]*Title, len(all))
	for i, t := range all {
		titles[i] = t.Title
	}
	return titles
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
	for times, title := range map[int]*Title{-1: t, 1: &next} {
		for source, u := range title.Usage() {
			r.sites[source].usage = r.sites[source].usage.Plus(u, times)
		}
		r.countCopies(title, times)
	}
	r.changed[t.ID] = &next
	r.plan.Steps = append(r.plan.Steps, step)
	return true
}

func (r *round) stall(t *Title, why Reason, cause Cause) {
	if cause != "" {
		r.plan.Stalls = append(r.plan.Stalls, Stall{t.ID, why, cause})
	}
}
