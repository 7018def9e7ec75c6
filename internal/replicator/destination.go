package replicator

import (
	"cmp"
	"slices"
)

const (
	// copiesPerSource bounds the copies in flight to one disk, for each of
	// three lanes, so that the order of urgency decides what arrives first.
	copiesPerSource = 4
	// recallsPerSource bounds those that come from tape instead. The more of
	// them the tape agent sees at once, the fewer mounts it needs.
	recallsPerSource = 64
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

// demand asks for one more disk replica of a title.
type demand struct {
	why         Reason
	only        *site // nil lets the round choose
	zonesHeld   []string
	newZoneOnly bool
	replaces    string
	evicts      rank // the highest rank of replica that may go to make room
	laneLimit   int  // the copies in flight that fill a disk's lane; addReplica sets it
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
	if d.laneLimit = copiesPerSource; !fromDisk {
		d.laneLimit = recallsPerSource
	}
	var sites []*site
	switch {
	case d.only == nil && len(r.open) > sampleSize:
		return r.search(t, d)
	case d.only == nil:
		sites = r.openSites()
	case r.takesCopies(d.only.Source):
		sites = []*site{d.only}
	}
	cause, _ := r.place(t, d, r.destinations(t, d, sites))
	return cause
}

// place starts a copy to the best of some disks, or says what it waits for.
// Unless it reports that it has claimed space, it has changed nothing.
func (r *round) place(t *Title, d demand, c choice) (cause Cause, claimed bool) {
	if len(c.disks) == 0 {
		return c.others, false
	}
	s, cause := r.makeRoom(t, d, c.disks)
	switch {
	case cause == "":
		r.start(t, Move{Op: Copy, Source: s.ID, Reason: d.why}, d.replaces)
	case !cause.Passing() && c.others == Queued:
		cause = Queued
	}
	return cause, s != nil
}

// reclaimFor takes back a retiring replica, or else a spare one.
func (r *round) reclaimFor(t *Title, d demand) bool {
	for _, class := range []Class{Retiring, Spare} {
		for _, replica := range t.Replicas {
			s := r.site(replica.Source)
			if replica.Class == class && !s.Tape && d.allows(s) && r.start(t, Move{Op: Reclaim, Source: s.ID, Reason: d.why}, d.replaces) {
				return true
			}
		}
	}
	return false
}

// choice is the disks that could take a copy now, best first, and why the others could not.
type choice struct {
	disks  []*site
	others Cause
}

func (r *round) destinations(t *Title, d demand, sites []*site) choice {
	c, lane := choice{others: NoDestination}, laneOf(t, d.why)
	for i, s := range sites {
		switch {
		case !d.allows(s) || t.Replica(s.ID).Class != Absent || t.Move(s.ID).Op == Copy:
		case s.Storage < t.Size:
			if c.others != Queued {
				c.others = NoRoom
			}
		case t.Move(s.ID).Op != "" || lane != laneUnbounded && s.copies[lane] >= d.laneLimit:
			c.others = Queued
		default:
			s.burden = r.burden(t, d, s)
			c.disks = append(slices.Grow(c.disks, len(sites)-i), s)
		}
	}
	slices.SortStableFunc(c.disks, func(a, b *site) int { return cmp.Compare(a.burden, b.burden) })
	// A copy in a zone that has one already would have to be made again.
	if len(c.disks) > 0 && !d.newZone(c.disks[0]) && c.others == Queued && len(d.zonesHeld) < min(t.MinCopies, r.fleet.zones) {
		c.disks = nil
	}
	return c
}

// burden ranks destinations, lowest first: by a new zone, then by a place in
// the target, then by the share of storage taken, and of streams for a viewer.
func (r *round) burden(t *Title, d demand, s *site) float64 {
	burden := float64(s.Storage-s.room()+t.Size) / float64(s.Storage)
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
