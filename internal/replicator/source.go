package replicator

import (
	"iter"
	"time"

	"example.com/vodplane/internal/units"
)

// Bytes is an amount of data.
type Bytes = units.Bytes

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
	ID   string `json:"id"`
	Tape bool   `json:"tape,omitempty"`
	Zone string `json:"zone,omitempty"`
	// Storage is the space that replicas may take.
	Storage Bytes `json:"storage"`
	Mode    Mode  `json:"mode,omitempty"`
	Up      bool  `json:"up,omitempty"`
	// Since is when Up last changed.
	Since time.Time `json:"since"`
	// FailedAt is when a copy to the source last failed. For a while a disk
	// gets no other, and a tape source none of a title that has failed before.
	FailedAt time.Time `json:"failed_at,omitzero"`
}

// Open reports whether the source can be given replicas.
func (s *Source) Open() bool { return s != nil && s.Up && s.Mode == InService }

// Usage is how a source's storage is taken, and what is on its way there.
type Usage struct {
	Active, Retiring, Spare Bytes
	// Incoming is reserved for copies in flight.
	Incoming        Bytes
	Replicas, Moves int
}

// Total returns the storage that is taken or reserved, spare replicas included.
func (u Usage) Total() Bytes { return u.Active + u.Retiring + u.Spare + u.Incoming }

// Plus returns u + times·v.
func (u Usage) Plus(v Usage, times int) Usage {
	n := Bytes(times)
	return Usage{
		u.Active + n*v.Active, u.Retiring + n*v.Retiring, u.Spare + n*v.Spare, u.Incoming + n*v.Incoming,
		u.Replicas + times*v.Replicas, u.Moves + times*v.Moves,
	}
}

// Fleet is a set of sources, with the two facts about all of them that bear on
// every title's durability. It does not change once made.
type Fleet struct {
	byID  map[string]*Source
	all   []*Source
	zones int  // among the disks that are not draining
	tape  bool // there is a tape source that is not draining
}

// NewFleet gathers sources. Their order breaks ties, so it should be stable.
func NewFleet(sources []*Source) *Fleet {
	f := &Fleet{byID: make(map[string]*Source, len(sources)), all: sources}
	zones := map[string]bool{}
	for _, s := range sources {
		f.byID[s.ID] = s
		switch {
		case s.Mode == Draining:
		case s.Tape:
			f.tape = true
		default:
			zones[s.Zone] = true
		}
	}
	f.zones = len(zones)
	return f
}

func (f *Fleet) mostlySilent() bool {
	silent := 0
	for _, s := range f.all {
		if !s.Up && s.Mode != Maintenance {
			silent++
		}
	}
	return silent > 1 && 2*silent > len(f.all)
}

// AsksTheSameAs reports whether a title that has nothing on the sources in
// which two fleets differ is as settled in one as in the other.
func (f *Fleet) AsksTheSameAs(other *Fleet) bool {
	return f.tape == other.tape && max(f.zones, 1) == max(other.zones, 1)
}

// Cluster is the state that Next reads. It must not change during the call,
// and Next changes nothing that it returns. Sequences may come in any order.
type Cluster interface {
	Fleet() *Fleet
	Usage(source string) Usage
	// Unsettled yields at least every title for which Settled is false.
	Unsettled() iter.Seq[*Title]
	// HeldBy yields the titles that have a replica or a move on a source.
	HeldBy(source string) iter.Seq[*Title]
}
