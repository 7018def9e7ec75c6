package replicator

import (
	"cmp"
	"slices"

	"example.com/vodplane/internal/cluster"
)

const (
	// copiesPerSource bounds the copies in flight to one disk, for each of
	// three lanes, so that the order of urgency decides what arrives first.
	copiesPerSource = 4
	// recallsPerSource bounds those that come from an archive instead. The more of
	// them the archive sees at once, the fewer mounts it needs.
	recallsPerSource = 64
)

// lane groups copies so that those of a lower kind never hold up a higher one.
type lane int

const (
	laneMinimum lane = iota
	laneDemand
	laneExtra
	laneRetry     // the copy has met a copy failure
	laneUnbounded // someone is waiting
	lanes
)

func laneOf(t *cluster.Title, why cluster.Reason) lane {
	switch {
	case why == cluster.ForViewer || t.IsUpload(why):
		return laneUnbounded
	case why == cluster.ForDemand:
		return laneDemand
	case why == cluster.ForExtra:
		return laneExtra
	}
	return laneMinimum
}

// laneTo is laneOf for a copy to a given source.
func (r *round) laneTo(t *cluster.Title, why cluster.Reason, destination string) lane {
	lane := laneOf(t, why)
	if lane != laneUnbounded && r.meetsCopyFailure(t, why, destination) {
		return laneRetry
	}
	return lane
}

// copyRequest asks for one more disk replica of a title.
type copyRequest struct {
	why      cluster.Reason
	only     *sourceBudget      // nil lets the round choose
	held     cluster.Spread     // of the title's other copies
	apart    cluster.Separation // the least that will do
	replaces string
	// passes is set for a title that moves. A copy of the target that gives way to it only lends its room.
	passes bool
	evicts rank // the highest rank of replica that may go to make room
	// spares, if set, names the replicas that may not go although their rank would let them.
	spares    func(victim, *sourceBudget) bool
	lineage   []string // the disks that have an older version, whose unchanged files need no fetching; addReplica sets it
	laneLimit int      // the copies in flight that fill a disk's lane; addReplica sets it
}

func (d copyRequest) separation(s *sourceBudget) cluster.Separation {
	return d.held.Separation(s.Domain())
}

func (d copyRequest) allows(s *sourceBudget) bool {
	return (d.only == nil || d.only == s) && d.separation(s) >= d.apart
}

// addReplica reclaims a replica or starts a copy, or says what it waits for.
func (r *round) addReplica(t *cluster.Title, d copyRequest) cluster.Cause {
	if r.reclaimFor(t, d) {
		return ""
	}
	if d.laneLimit = r.laneLimit(t, d.why); d.laneLimit == 0 {
		return cluster.NoOrigin
	}
	d.lineage = r.holdersOfOlder(t)
	var sites []*sourceBudget
	switch {
	case d.only == nil && len(r.open) > sampleSize:
		return r.search(t, d)
	case d.only == nil:
		sites = r.openBudgets()
	case r.takesCopies(d.only.Source):
		sites = []*sourceBudget{d.only}
	}
	cause, _ := r.place(t, d, r.destinations(t, d, sites))
	return cause
}

// laneLimit returns how many copies in flight fill a disk's lane for a title. It is zero if the title has no origin.
func (r *round) laneLimit(t *cluster.Title, why cluster.Reason) int {
	switch fromDisk, fromArchive := t.Origins(r.fleet); {
	case fromDisk:
		return copiesPerSource
	case fromArchive || t.IsUpload(why):
		return recallsPerSource
	}
	return 0
}

// lacksOnlyRoom reports whether a copy to the one disk that it asks for would begin now, if that had room.
func (r *round) lacksOnlyRoom(t *cluster.Title, d copyRequest) bool {
	if d.laneLimit = r.laneLimit(t, d.why); d.laneLimit == 0 || !r.takesCopies(d.only.Source) {
		return false
	}
	c := r.destinations(t, d, []*sourceBudget{d.only})
	return len(c.disks)+len(c.retries) > 0
}

// place starts a copy to the best of some disks, or says what it waits for.
// Unless it reports that it has claimed space, it has changed nothing.
func (r *round) place(t *cluster.Title, d copyRequest, c choice) (cause cluster.Cause, claimed bool) {
	cause, claimed = r.placeAmong(t, d, c)
	if !claimed && !cause.Passing() && len(c.retries) > 0 {
		return r.placeAmong(t, d, choice{disks: c.retries})
	}
	return cause, claimed
}

func (r *round) placeAmong(t *cluster.Title, d copyRequest, c choice) (cause cluster.Cause, claimed bool) {
	if len(c.disks) == 0 {
		return c.others, false
	}
	s, cause := r.makeRoom(t, d, c.disks)
	switch {
	case cause == "":
		r.start(t, cluster.Move{Op: cluster.Copy, Source: s.ID, Reason: d.why}, d.replaces)
	case !cause.Passing() && c.others == cluster.Queued:
		cause = cluster.Queued
	}
	return cause, s != nil
}

// reclaimFor takes back a retiring replica, or else a spare one.
func (r *round) reclaimFor(t *cluster.Title, d copyRequest) bool {
	for _, class := range []cluster.Class{cluster.Retiring, cluster.Spare} {
		for _, replica := range t.Replicas {
			s := r.budget(replica.Source)
			if replica.Class == class && !s.IsArchive() && d.allows(s) && r.start(t, cluster.Move{Op: cluster.Reclaim, Source: s.ID, Reason: d.why}, d.replaces) {
				return true
			}
		}
	}
	return false
}

// choice is the disks that could take a copy now, best first, and why the others could not.
type choice struct {
	disks  []*sourceBudget
	others cluster.Cause
	// retries could take it too, but have met a copy failure. hindered is set if any disk has.
	retries  []*sourceBudget
	hindered bool
}

func (r *round) destinations(t *cluster.Title, d copyRequest, sites []*sourceBudget) choice {
	c, lane := choice{others: cluster.NoDestination}, laneOf(t, d.why)
	for i, s := range sites {
		switch {
		case !d.allows(s) || !s.CanHold(t) || t.Replica(s.ID).Class != cluster.Absent || t.Move(s.ID).Op == cluster.Copy:
		case s.Storage < t.Size:
			if c.others == cluster.NoDestination {
				c.others = cluster.NoRoom
			}
		case t.Move(s.ID).Op == "" && r.meetsCopyFailure(t, d.why, s.ID):
			if c.hindered = true; !r.justStalled(t, s.ID) && (lane == laneUnbounded || s.copies[laneRetry] == 0) {
				s.score = r.score(t, d, s)
				c.retries = append(c.retries, s)
			} else if c.others != cluster.Queued {
				c.others = cluster.NoRoute
			}
		case t.Move(s.ID).Op != "" || lane != laneUnbounded && s.copies[lane] >= d.laneLimit:
			c.others = cluster.Queued
		default:
			s.score = r.score(t, d, s)
			c.disks = append(slices.Grow(c.disks, len(sites)-i), s)
		}
	}
	byBurden := func(a, b *sourceBudget) int { return cmp.Compare(a.score, b.score) }
	slices.SortStableFunc(c.disks, byBurden)
	slices.SortStableFunc(c.retries, byBurden)
	// A copy in a domain that has one already would have to be made again.
	if len(c.disks) > 0 && c.others == cluster.Queued && d.separation(c.disks[0]) < d.held.Short(r.fleet.Redundancy(t.MinCopies)).Needs() {
		c.disks = nil
	}
	return c
}

// score ranks destinations, lowest first: by separation, then by a place in
// the target, then by having an older version, then by the share of storage taken, and of bandwidth for a viewer.
func (r *round) score(t *cluster.Title, d copyRequest, s *sourceBudget) float64 {
	burden := float64(s.Storage-s.room()+t.Size) / float64(s.Storage)
	if d.why == cluster.ForViewer {
		burden += 1 - r.bandwidthLeft(s)
	}
	burden += 100 * float64(cluster.OtherZone-d.separation(s))
	if t.Want(s.ID) != "" {
		burden -= 10
	}
	if slices.Contains(d.lineage, s.ID) {
		burden -= 5
	}
	return burden
}
