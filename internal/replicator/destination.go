package replicator

import (
	"cmp"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"time"
)

const (
	// copiesPerSource bounds the copies in flight to one disk, for each of
	// three lanes, so that the order of urgency decides what arrives first.
	copiesPerSource = 4
	// recallsPerSource bounds those that come from tape instead. The more of
	// them the tape agent sees at once, the fewer mounts it needs.
	recallsPerSource = 64
	sampleSize       = 32
	maxArchiveMoves  = 1000
	restAfterFailure = 30 * time.Second
	overdue          = 5 * time.Minute
	restartTime      = 20 * time.Second
)

// lane groups copies so that those of a lower kind never hold up a higher one.
type lane int

const (
	laneMinimum lane = iota
	laneDemand
	laneExtra
	laneUnbounded // someone is waiting
	lanes
)

func laneOf(t *Title, why Reason) lane {
	switch {
	case why == ForViewer || t.Stage == Ingesting:
		return laneUnbounded
	case why == ForDemand:
		return laneDemand
	case why == ForExtra:
		return laneExtra
	}
	return laneMinimum
}

// site is a source with this round's accounts.
type site struct {
	*Source
	usage Usage
	// takesCopies is set on the disks in round.open.
	takesCopies bool
	copies      [lanes]int
	// promised is space that earlier copies of this round are waiting for.
	promised Bytes
	stock    *stock
	burden   float64 // scratch space of destinations
}

func (s *site) free() Bytes { return s.Storage - s.usage.Total() - s.promised }

// room is the space that could be had by erasing spare replicas alone.
func (s *site) room() Bytes { return s.free() + s.usage.Spare }

func (r *round) countCopies(t *Title, times int) {
	for _, m := range t.Moves {
		if m.Op == Copy {
			r.sites[m.Source].copies[laneOf(t, m.Reason)] += times
		}
	}
}

// demand asks for one more disk replica of a title.
type demand struct {
	why         Reason
	only        *site // nil lets the round choose
	zonesHeld   []string
	newZoneOnly bool
	replaces    string
	evicts      rank // the highest rank of replica that may go to make room
}

func (d demand) newZone(s *site) bool { return !slices.Contains(d.zonesHeld, s.Zone) }

func (d demand) allows(s *site) bool {
	return (d.only == nil || d.only == s) && (!d.newZoneOnly || d.newZone(s))
}

// addReplica reclaims a replica or starts a copy, or says what it waits for.
func (r *round) addReplica(t *Title, d demand) Cause {
	if r.reclaimFor(t, d) {
		return ""
	}
	fromDisk, fromTape := t.readable(r.fleet)
	if !fromDisk && !fromTape && t.Stage != Ingesting {
		return NoOrigin
	}
	limit := copiesPerSource
	if !fromDisk {
		limit = recallsPerSource
	}
	candidates, cause := r.destinations(t, d, r.shortlist(t, d), limit)
	ideal := func(s *site) bool { return s.room() >= t.Size && (d.newZone(s) || len(d.zonesHeld) >= r.fleet.zones) }
	if d.only == nil && len(r.open) > sampleSize && (len(candidates) == 0 || !ideal(candidates[0])) {
		candidates, cause = r.destinations(t, d, r.open, limit)
	}
	if len(candidates) == 0 {
		return cause
	}
	s, blocked := r.makeRoom(t, d, candidates)
	switch {
	case s != nil:
		r.start(t, Move{Op: Copy, Source: s.ID, Reason: d.why}, d.replaces)
		return ""
	case blocked.Passing() || cause != Queued:
		return blocked
	}
	return cause
}

// reclaimFor takes back a retiring replica, or else a spare one.
func (r *round) reclaimFor(t *Title, d demand) bool {
	for _, class := range []Class{Retiring, Spare} {
		for _, replica := range t.Replicas {
			s := r.sites[replica.Source]
			if replica.Class == class && !s.Tape && d.allows(s) && r.start(t, Move{Op: Reclaim, Source: s.ID, Reason: d.why}, d.replaces) {
				return true
			}
		}
	}
	return false
}

// shortlist returns the disks to try first. In a large fleet that is those in
// the target and a sample, which balances nearly as well as the best of all
// would, at a cost that does not grow with the fleet.
func (r *round) shortlist(t *Title, d demand) (few []*site) {
	if d.only != nil && d.only.takesCopies {
		return []*site{d.only}
	}
	if d.only != nil || len(r.open) <= sampleSize {
		return r.open
	}
	for _, w := range t.Target {
		if s := r.sites[w.Source]; s.takesCopies {
			few = append(few, s)
		}
	}
	draw := rand.NewPCG(uint64(crc32.ChecksumIEEE([]byte(t.ID))), uint64(len(t.Replicas)))
	for range sampleSize {
		few = append(few, r.open[draw.Uint64()%uint64(len(r.open))])
	}
	return few
}

// destinations lists those of the disks that could take a copy now, best first, and
// says why others could not.
func (r *round) destinations(t *Title, d demand, sites []*site, limit int) (candidates []*site, cause Cause) {
	cause = NoDestination
	lane := laneOf(t, d.why)
	for _, s := range sites {
		switch {
		case !d.allows(s) || t.Replica(s.ID).Class != Absent || t.Move(s.ID).Op == Copy:
		case s.Storage < t.Size:
			if cause != Queued {
				cause = NoRoom
			}
		case t.Move(s.ID).Op != "" || lane != laneUnbounded && s.copies[lane] >= limit:
			cause = Queued
		default:
			candidates = append(candidates, s)
		}
	}
	// Lower is better: the share of storage taken, and of streams for a viewer.
	burden := func(s *site) float64 {
		burden := float64(s.usage.Total()-s.usage.Spare+s.promised+t.Size) / float64(s.Storage)
		if d.why == ForViewer {
			burden += r.Load(s.ID)
		}
		if !d.newZone(s) {
			burden += 100
		}
		if t.Want(s.ID) != "" {
			burden -= 10
		}
		return burden
	}
	for _, s := range candidates {
		s.burden = burden(s)
	}
	slices.SortStableFunc(candidates, func(a, b *site) int { return cmp.Compare(a.burden, b.burden) })
	// A copy in a zone that has one already would have to be made again.
	if len(candidates) > 0 && !d.newZone(candidates[0]) && cause == Queued && len(d.zonesHeld) < min(t.MinCopies, r.fleet.zones) {
		return nil, Queued
	}
	return candidates, cause
}
