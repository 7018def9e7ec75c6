package cluster

import (
	"iter"
	"time"

	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/units"
)

// Mode is what the operator wants of a source.
type Mode string

// The modes of a source.
const (
	InService   Mode = ""
	Draining    Mode = "draining"    // its replicas move elsewhere
	Maintenance Mode = "maintenance" // nothing moves, even if it is down
)

// Source is one agent with its storage.
type Source struct {
	ID string `json:"id"`
	KindTag
	Zone string `json:"zone,omitempty"`
	// Host names the machine. It is empty below feature level 2.
	Host string `json:"host,omitempty" level:"2"`
	// Storage is the space that replicas may take.
	Storage units.Bytes `json:"storage"`
	Mode    Mode        `json:"mode,omitempty"`
	Up      bool        `json:"up,omitempty"`
	// Since is when Up last changed.
	Since time.Time `json:"since"`
	// FailedAt is when a copy to the source last failed. For a while a disk
	// gets no other, and a tape source none of a title that has failed before.
	FailedAt time.Time `json:"failed_at,omitzero"`
}

// Open reports whether the source can be given replicas.
func (s *Source) Open() bool { return s != nil && s.Up && s.Mode == InService }

// FailureBackoff is how long FailedAt keeps copies away.
const FailureBackoff = 30 * time.Second

func (s *Source) BackingOff(now time.Time) bool { return now.Before(s.FailedAt.Add(FailureBackoff)) }

// Usage is how a source's storage is taken, and what is on its way there.
type Usage struct {
	Active, Retiring, Spare units.Bytes
	// Incoming is reserved for copies in flight.
	Incoming        units.Bytes
	Replicas, Moves int
}

// Total returns the storage that is taken or reserved, spare replicas included.
func (u Usage) Total() units.Bytes { return u.Active + u.Retiring + u.Spare + u.Incoming }

// Plus returns u + times·v.
func (u Usage) Plus(v Usage, times int) Usage {
	n := units.Bytes(times)
	return Usage{
		u.Active + n*v.Active, u.Retiring + n*v.Retiring, u.Spare + n*v.Spare, u.Incoming + n*v.Incoming,
		u.Replicas + times*v.Replicas, u.Moves + times*v.Moves,
	}
}

// Fleet is a set of sources, with the facts about all of them that a round
// would otherwise have to work out each time. It does not change once made.
type Fleet struct {
	Terms
	ByID map[string]*Source
	// zones, hosts and tape bear on every title's durability.
	zones, hosts int  // among the disks that are not draining
	HasArchive   bool // there is a tape source that is not draining

	OpenDisks, OpenArchives []*Source
	LastFailure             time.Time // the latest FailedAt of openDisks
	mostlySilent            bool
}

// Terms is what the rules need to know of the cluster as a whole.
type Terms struct {
	Level feature.Level
	// Reconnected is when it last ceased to be MostlySilent.
	Reconnected time.Time
}

// NewFleet gathers sources. Their order breaks ties, so it should be stable.
func NewFleet(sources []*Source, terms Terms) *Fleet {
	f := &Fleet{Terms: terms, ByID: make(map[string]*Source, len(sources))}
	zones, hosts, silent := map[string]bool{}, map[Domain]bool{}, 0
	for _, s := range sources {
		f.ByID[s.ID] = s
		switch {
		case s.Mode == Draining:
		case s.IsArchive():
			f.HasArchive = true
		default:
			zones[s.Zone], hosts[s.Domain()] = true, true
		}
		switch {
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

// Expects reports whether the replicas on a source can be expected to serve
// again. After most sources were silent they come back one by one, so the time
// that each may be down starts afresh.
func (f *Fleet) Expects(s *Source, repairAfter time.Duration, now time.Time) bool {
	return s.Up || s.Mode == Maintenance || f.mostlySilent || now.Before(s.Since.Add(repairAfter)) ||
		!s.Since.After(f.Reconnected) && now.Before(f.Reconnected.Add(max(repairAfter, reconnectTime)))
}

// AsksTheSameAs reports whether a title that has nothing on the sources in
// which two fleets differ is as settled in one as in the other.
func (f *Fleet) AsksTheSameAs(other *Fleet) bool {
	return f.HasArchive == other.HasArchive && max(f.zones, 1) == max(other.zones, 1) && max(f.hosts, 1) == max(other.hosts, 1)
}

// View is the state that Next reads. It must not change during the call,
// and Next changes nothing that it returns. Sequences may come in any order.
type View interface {
	Fleet() *Fleet
	Usage(source string) Usage
	// Unsettled yields at least every title for which Settled is false.
	Unsettled() iter.Seq[*Title]
	// HeldBy yields the titles that have a replica or a move on a source.
	HeldBy(source string) iter.Seq[*Title]
}
