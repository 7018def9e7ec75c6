package cluster

import (
	"slices"
	"time"

	"example.com/vodplane/internal/cluster/feature"
)

// Fleet is a set of sources, with the facts about all of them that a round
// would otherwise have to work out each time. It does not change once made.
type Fleet struct {
	Conditions
	ByID map[string]*Source
	// zones, hosts and archives bear on every title's durability.
	zones, hosts int       // among the disks that are not draining
	archives     []*Source // those that take copies, and are not draining

	// OpenDisks and OpenArchives can be given copies now.
	OpenDisks, OpenArchives []*Source
	LastFailure             time.Time // the latest FailedAt of OpenDisks
	mostlySilent            bool
}

// Conditions is what the rules need to know of the cluster as a whole.
type Conditions struct {
	Level feature.Level
	// Reconnected is when it last ceased to be MostlySilent.
	Reconnected time.Time
}

// NewFleet gathers sources. Their order breaks ties, so it should be stable.
func NewFleet(sources []*Source, conditions Conditions) *Fleet {
	f := &Fleet{Conditions: conditions, ByID: make(map[string]*Source, len(sources))}
	zones, hosts, silent := map[string]bool{}, map[Domain]bool{}, 0
	for _, s := range sources {
		f.ByID[s.ID] = s
		switch {
		case s.Mode == Draining || !s.TakesCopies():
		case s.IsArchive():
			f.archives = append(f.archives, s)
		default:
			zones[s.Zone], hosts[s.Domain()] = true, true
		}
		switch {
		case s.Open() && !s.TakesCopies():
		case s.Open() && s.IsArchive():
			f.OpenArchives = append(f.OpenArchives, s)
		case s.Open():
			f.OpenDisks, f.LastFailure = append(f.OpenDisks, s), Later(f.LastFailure, s.FailedAt)
		case !s.Up && s.Mode != Maintenance:
			silent++
		}
	}
	f.zones, f.hosts, f.mostlySilent = len(zones), len(hosts), MostOf(silent, len(sources))
	return f
}

// MostOf reports whether so many of the sources are silent that the fault is
// more likely in the controllers' own network: several, and more than half.
func MostOf(silent, sources int) bool { return silent > 1 && 2*silent > sources }

// MostlySilent reports whether MostOf the sources are down.
func (f *Fleet) MostlySilent() bool { return f.mostlySilent }

// reconnectTime is the least time that sources get to follow the first ones back.
const reconnectTime = 10 * time.Second

// WithinGrace reports whether the replicas on a source can be expected to serve
// again. After most sources were silent they come back one by one, so the time
// that each may be down starts afresh.
func (f *Fleet) WithinGrace(s *Source, repairAfter time.Duration, now time.Time) bool {
	return s.Up || s.Mode == Maintenance || f.mostlySilent || now.Before(s.Since.Add(repairAfter)) ||
		!s.Since.After(f.Reconnected) && now.Before(f.Reconnected.Add(max(repairAfter, reconnectTime)))
}

// SameRequirements reports whether a title that has nothing on the sources in
// which two fleets differ is as settled in one as in the other.
func (f *Fleet) SameRequirements(other *Fleet) bool {
	same := func(a, b *Source) bool { return a.ID == b.ID && a.Level == b.Level }
	return slices.EqualFunc(f.archives, other.archives, same) && max(f.zones, 1) == max(other.zones, 1) && max(f.hosts, 1) == max(other.hosts, 1)
}
