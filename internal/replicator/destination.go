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
	laneRetry     // the copy has met a setback
	laneUnbounded // someone is waiting
	lanes
)

func laneOf(t *Title, why Reason) lane {
	switch {
	case why == ForViewer || t.IsUpload(why):
		return laneUnbounded
	case why == ForDemand:
		return laneDemand
	case why == ForExtra:
		return laneExtra
	}
	return laneMinimum
}

// laneTo is laneOf for a copy to a given source.
func (r *round) laneTo(t *Title, why Reason, destination string) lane {
	lane := laneOf(t, why)
	if lane != laneUnbounded && r.hindered(t, why, destination) {
		return laneRetry
	}
	return lane
}

// demand asks for one more disk replica of a title.
type demand struct {
	why       Reason
	only      *site      // nil lets the round choose
	held      spread     // of the title's other copies
	apart     separation // the least that will do
	replaces  string
	evicts    rank // the highest rank of replica that may go to make room
	laneLimit int  // the copies in flight that fill a disk's lane; addReplica sets it
}

func (d demand) separation(s *site) separation { return d.held.separation(s.Source) }

func (d demand) allows(s *site) bool {
	return (d.only == nil || d.only == s) && d.separation(s) >= d.apart
}

// addReplica reclaims a replica or starts a copy, or says what it waits for.
func (r *round) addReplica(t *Title, d demand) Cause {
	if r.reclaimFor(t, d) {
		return ""
	}
	fromDisk, fromTape := t.readable(r.fleet)
	if !fromDisk && !fromTape && !t.IsUpload(d.why) {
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
	cause, claimed = r.placeAmong(t, d, c)
	if !claimed && !cause.Passing() && len(c.retries) > 0 {
		return r.placeAmong(t, d, choice{disks: c.retries})
	}
	return cause, claimed
}

func (r *round) placeAmong(t *Title, d demand, c choice) (cause Cause, claimed bool) {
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
	// retries could take it too, but have met a setback. hindered is set if any disk has.
	retries  []*site
	hindered bool
}

func (r *round) destinations(t *Title, d demand, sites []*site) choice {
	c, lane := choice{others: NoDestination}, laneOf(t, d.why)
	for i, s := range sites {
		switch {
		case !d.allows(s) || t.Replica(s.ID).Class != Absent || t.Move(s.ID).Op == Copy:
		case s.Storage < t.Size:
			if c.others == NoDestination {
				c.others = NoRoom
			}
		case t.Move(s.ID).Op == "" && r.hindered(t, d.why, s.ID):
			if c.hindered = true; !r.justStalled(t, s.ID) && (lane == laneUnbounded || s.copies[laneRetry] == 0) {
				s.burden = r.burden(t, d, s)
				c.retries = append(c.retries, s)
			} else if c.others != Queued {
				c.others = NoRoute
			}
		case t.Move(s.ID).Op != "" || lane != laneUnbounded && s.copies[lane] >= d.laneLimit:
			c.others = Queued
		default:
			s.burden = r.burden(t, d, s)
			c.disks = append(slices.Grow(c.disks, len(sites)-i), s)
		}
	}
	byBurden := func(a, b *site) int { return cmp.Compare(a.burden, b.burden) }
	slices.SortStableFunc(c.disks, byBurden)
	slices.SortStableFunc(c.retries, byBurden)
	// A copy in a domain that has one already would have to be made again.
	if len(c.disks) > 0 && c.others == Queued && d.separation(c.disks[0]) < d.held.short(t.MinCopies, r.fleet).needs() {
		c.disks = nil
	}
	return c
}

// burden ranks destinations, lowest first: by separation, then by a place in
// the target, then by the share of storage taken, and of streams for a viewer.
func (r *round) burden(t *Title, d demand, s *site) float64 {
	burden := float64(s.Storage-s.room()+t.Size) / float64(s.Storage)
	if d.why == ForViewer {
		burden += r.Load(s.ID)
	}
	burden += 100 * float64(otherZone-d.separation(s))
	if t.Want(s.ID) != "" {
		burden -= 10
	}
	return burden
}
