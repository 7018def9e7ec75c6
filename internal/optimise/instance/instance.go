// Package instance is a placement problem in the form that the models and the
// optimisers work on: checked, and with indexes in place of ids.
package instance

import (
	"cmp"
	"slices"
	"sync"

	"example.com/vodplane/internal/cluster"
)

// Source is one source's capacity.
type Source struct {
	ID      string
	Storage float64
	Streams int
	Domain  cluster.Domain
	// Closed is set if it can neither gain a copy nor lose one. Its copies count toward no minimum.
	Closed bool
	// TurnedAway is how often a byte would be read, in a unit of time, if its partial copies had more room.
	TurnedAway float64
}

// Limit is the most that the source may hold: its storage, plus an allowance
// for rounding in sums of sizes that is always less than one byte.
func (s Source) Limit() float64 { return s.Storage + min(s.Storage*1e-11, 0.25) }

// Title is one title's demand and constraints.
type Title struct {
	ID      string
	Size    float64
	Rate    float64
	Holding float64
	Revenue float64 // of one request, relative to other titles
	Copies  int     // what the greedy method places
	Minimum cluster.Redundancy
	Pins    []int
	// Observed is the time over which Rate was counted. It says how uncertain
	// the rate is, and for how long it can be expected to hold.
	Observed float64
	// Watched is the part of the title that a viewer reads.
	Watched float64
	Running

	// New derives the rest.
	Viewers float64 // rate × revenue
	Load    float64 // rate × holding; if it is zero, Viewers only says what a first copy is worth
	Worth   float64 // share of all revenue
}

// Instance is a problem. It is never changed, so goroutines share it.
type Instance struct {
	Sources []Source
	Titles  []Title
	// Day has the parts of the day, which differ in how busy they are.
	Day []Band
	// Catalogue, if not zero, is the size of all the titles in demand, of which Titles may leave some out.
	Catalogue float64

	Rate, Viewers, Load, Size float64 // sums over titles
	Storage                   float64 // sum over sources
	Streams                   int     // sum over sources
	TurnedAway                float64 // the most of any source
	// ByLoad returns the titles, heaviest first. A controller's round has no need of it.
	ByLoad func() []int
}

// New takes over sources and titles. With no bands, all the day is alike.
func New(sources []Source, titles []Title, day ...Band) *Instance {
	in := &Instance{Sources: sources, Titles: titles, Day: day}
	if len(day) == 0 {
		in.Day = []Band{{Factor: 1, Share: 1}}
	}
	for _, s := range sources {
		in.Storage += s.Storage
		in.Streams += s.Streams
		in.TurnedAway = max(in.TurnedAway, s.TurnedAway)
	}
	for m := range titles {
		in.Viewers += titles[m].Rate * titles[m].Revenue
	}
	for m := range titles {
		t := &titles[m]
		if t.Viewers, t.Load = t.Rate*t.Revenue, t.Rate*t.Holding; t.Load > 0 && t.Viewers > 0 {
			t.Worth = t.Viewers / in.Viewers
		}
		in.Rate += t.Rate
		in.Load += t.Load
		in.Size += t.Size
	}
	in.ByLoad = sync.OnceValue(func() []int {
		order, loads := make([]int, len(titles)), make([]float64, len(titles))
		for m := range titles {
			order[m], loads[m] = m, titles[m].Load
		}
		slices.SortFunc(order, func(m, n int) int { return cmp.Or(cmp.Compare(loads[n], loads[m]), m-n) })
		return order
	})
	return in
}

// Like reports whether all sources have the same number of streams.
func (in *Instance) Like() bool {
	return !slices.ContainsFunc(in.Sources, func(s Source) bool { return s.Streams != in.Sources[0].Streams })
}

// Fewest is a lower bound on a title's copies.
func (in *Instance) Fewest(title int) int {
	t := &in.Titles[title]
	if t.Archived != nil {
		return max(t.Minimum.Copies-t.Archived.Copies, len(t.Pins))
	}
	return max(t.Minimum.Copies, len(t.Pins))
}

// Allows reports whether holders meet a title's minimum and its pins.
func (in *Instance) Allows(title int, holders []int) bool {
	t := &in.Titles[title]
	for _, pin := range t.Pins {
		if !slices.Contains(holders, pin) {
			return false
		}
	}
	return in.meets(t, t.Minimum, holders)
}

// Spread reports whether holders span as many zones as the title needs.
func (in *Instance) Spread(title int, holders []int) bool {
	t := &in.Titles[title]
	return in.meets(t, cluster.Redundancy{Zones: t.Minimum.Zones}, holders)
}

func (in *Instance) meets(t *Title, m cluster.Redundancy, holders []int) bool {
	if max(m.Copies, m.Zones) <= 1 { // which is most titles, and the annealer asks at every step
		return m == cluster.Redundancy{} || t.Archived != nil || slices.ContainsFunc(holders, func(j int) bool { return !in.Sources[j].Closed })
	}
	var tally cluster.Tally
	if t.Archived != nil {
		tally = *t.Archived
	}
	for i := 0; i < len(holders) && !tally.Meets(m); i++ {
		if s := &in.Sources[holders[i]]; !s.Closed {
			tally.Copies++
			tally.Spread.Add(s.Domain)
		}
	}
	return tally.Meets(m)
}

// InZone reports whether one of holders is in the zone of source.
func (in *Instance) InZone(holders []int, source int) bool {
	return slices.ContainsFunc(holders, func(j int) bool { return in.Sources[j].Domain.Zone == in.Sources[source].Domain.Zone })
}

// Unweighted returns the instance with every request worth the same.
func (in *Instance) Unweighted() *Instance {
	plain := *in
	plain.Titles = slices.Clone(in.Titles)
	for m := range plain.Titles {
		if t := &plain.Titles[m]; t.Rate > 0 {
			t.Revenue, t.Worth = 1, t.Rate/in.Rate
		}
	}
	return &plain
}
