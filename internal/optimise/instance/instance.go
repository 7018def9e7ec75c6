// Package instance is a placement problem in the form that the models and the
// optimisers work on: checked, and with indexes in place of ids.
package instance

import (
	"cmp"
	"slices"
)

// Source is one source's capacity.
type Source struct {
	ID      string
	Storage float64
	Streams int
	Zone    int // a source without a zone has one to itself
}

// Limit is the most that the source may hold: its storage, plus an allowance
// for rounding in sums of sizes that is always less than one byte.
func (s Source) Limit() float64 { return s.Storage + min(s.Storage*1e-11, 0.25) }

// Title is one title's demand and constraints.
type Title struct {
	ID        string
	Size      float64
	Rate      float64
	Holding   float64
	Revenue   float64 // of one request, relative to other titles
	Copies    int     // what the greedy method places
	MinCopies int
	Pins      []int

	// New derives the rest.
	Load     float64 // rate × holding
	Worth    float64 // share of all revenue
	MinZones int
}

// Instance is a problem. It is never changed, so goroutines share it.
type Instance struct {
	Sources []Source
	Titles  []Title

	Rate, Load, Size float64 // sums over titles
	Storage          float64 // sum over sources
	Streams          int     // sum over sources
	Zones            int
	ByLoad           []int // titles, heaviest first
}

// New takes over sources and titles. Zones must be numbered from 0 without gaps.
func New(sources []Source, titles []Title) *Instance {
	in := &Instance{Sources: sources, Titles: titles, ByLoad: make([]int, len(titles))}
	for _, s := range sources {
		in.Storage += s.Storage
		in.Streams += s.Streams
		in.Zones = max(in.Zones, s.Zone+1)
	}
	revenue := 0.0
	for _, t := range titles {
		revenue += t.Rate * t.Revenue
	}
	for m := range titles {
		t := &titles[m]
		t.Load = t.Rate * t.Holding
		t.MinZones = min(t.MinCopies, in.Zones)
		if revenue > 0 {
			t.Worth = t.Rate * t.Revenue / revenue
		}
		in.Rate += t.Rate
		in.Load += t.Load
		in.Size += t.Size
		in.ByLoad[m] = m
	}
	slices.SortFunc(in.ByLoad, func(m, n int) int {
		return cmp.Or(cmp.Compare(titles[n].Load, titles[m].Load), m-n)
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
	return max(t.MinCopies, len(t.Pins))
}

// Allows reports whether holders meet a title's minimum copies, zones and pins.
func (in *Instance) Allows(title int, holders []int) bool {
	t := &in.Titles[title]
	if len(holders) < t.MinCopies {
		return false
	}
	for _, pin := range t.Pins {
		if !slices.Contains(holders, pin) {
			return false
		}
	}
	return in.Spread(title, holders)
}

// Spread reports whether holders span as many zones as the title needs.
func (in *Instance) Spread(title int, holders []int) bool {
	missing := in.Titles[title].MinZones
	for i := 0; i < len(holders) && missing > 0; i++ {
		if !in.InZone(holders[:i], holders[i]) {
			missing--
		}
	}
	return missing == 0
}

// InZone reports whether one of holders is in the zone of source.
func (in *Instance) InZone(holders []int, source int) bool {
	for _, j := range holders {
		if in.Sources[j].Zone == in.Sources[source].Zone {
			return true
		}
	}
	return false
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
