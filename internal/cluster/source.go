package cluster

import (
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
	// Level is the highest feature level that its agent supports, or zero for the first.
	Level feature.Level `json:"agent_level,omitempty" level:"2"`
	// Writable is set if a source that Adopts takes copies too. Copies is
	// how many copies each of its replicas counts as, if more than one.
	Writable bool `json:"writable,omitempty" level:"2"`
	Copies   int  `json:"copies,omitempty" level:"2"`
	// Storage is the space that replicas may take.
	Storage units.Bytes `json:"storage"`
	Mode    Mode        `json:"mode,omitempty"`
	Up      bool        `json:"up,omitempty"`
	// Since is when Up last changed.
	Since time.Time `json:"since"`
	// FailedAt is when a copy to the source last failed. For a while a disk
	// gets no other, and an archive none of a title that has failed before.
	FailedAt time.Time `json:"failed_at,omitzero"`
}

// Open reports whether the source can be given replicas.
func (s *Source) Open() bool { return s != nil && s.Up && s.Mode == InService }

// TakesCopies reports whether the source can be written to at all.
func (s *Source) TakesCopies() bool { return !s.Adopts() || s.Writable }

// CanHold reports whether the source's agent is able to take a copy of a title.
// One of level 1 knows a version only by its digest, which an adopted title's
// id is not. Only a disk can make the first copy, which fixes the digest.
func (s *Source) CanHold(t *Title) bool {
	return s.TakesCopies() && (!t.Adopted || s.Level >= feature.Level2) && (!t.Unhashed || !s.IsArchive())
}

// FollowsRenditions reports whether the source's agent lets a stream's reservation follow the rendition that it plays.
func (s *Source) FollowsRenditions() bool { return s.Level >= feature.Level3 && s.ServesViewers() }

// KeepsPartialCopies reports whether the source is a disk whose agent can be a title's home.
func (s *Source) KeepsPartialCopies() bool { return s.Level >= feature.Level3 && !s.IsArchive() }

// FeedsPartialCopies reports whether the source is an archive from which a home disk can read.
func (s *Source) FeedsPartialCopies() bool {
	return s.Level >= feature.Level3 && s.IsArchive() && s.ServesViewers()
}

// CopiesIn returns how many copies a replica on the source counts as.
func (s *Source) CopiesIn(r Replica) int { return max(r.Copies(), s.Copies) }

// FailureBackoff is how long FailedAt keeps copies away.
const FailureBackoff = 30 * time.Second

// BackingOff reports whether a copy to the source failed within FailureBackoff.
func (s *Source) BackingOff(now time.Time) bool { return now.Before(s.FailedAt.Add(FailureBackoff)) }
