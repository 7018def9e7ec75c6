package replicator

import (
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
)

const (
	// restartTime is how long a copy waits for its destination's agent to come back.
	restartTime = 20 * time.Second
	// maxArchiveMoves bounds the moves in flight on one tape source.
	maxArchiveMoves = 1000
	// A replica that cannot be read gets this long to come back before it is
	// erased. A library has more ways to be out of action for a while than a disk.
	unreadableOnDisk, unreadableOnTape = 30 * time.Second, time.Hour
)

// cancel calls off the copies to disk that cannot finish or are no longer wanted.
func (r *round) cancel(t *cluster.Title) {
	hasOrigin := slices.ContainsFunc(t.Replicas, func(origin cluster.Replica) bool {
		return origin.Sound() && r.expected(r.ledger(origin.Source))
	})
	for _, m := range t.Moves {
		s := r.ledger(m.Source)
		// An agent that restarts resumes its copies, unless someone cannot wait.
		away := !s.Up && (laneOf(t, m.Reason) == laneUnbounded || r.Now.After(s.Since.Add(restartTime)))
		switch {
		case m.Op != cluster.Copy || s.IsArchive():
		case away, s.Mode == cluster.Draining, !hasOrigin && !t.IsUpload(m.Reason):
			r.start(t, cluster.Move{Op: cluster.Erase, Source: s.ID, Reason: cluster.Abandoned}, "")
		case s.lacksRoomFor(m) && t.Stage == cluster.Ingesting:
			// An upload cannot begin again elsewhere. Its size is in the disk's account already.
			r.makeRoom(&cluster.Title{}, copyRequest{why: cluster.ForIngest, evicts: rankNeeded}, []*sourceLedger{s})
		case s.lacksRoomFor(m):
			r.start(t, cluster.Move{Op: cluster.Erase, Source: s.ID, Reason: cluster.Abandoned}, "")
		case m.Reason == cluster.ForViewer && t.OnDisk(r.fleet, ""),
			(m.Reason == cluster.ForDemand || m.Reason == cluster.ForExtra) && t.Want(s.ID) == "" && !t.Awaited:
			r.start(t, cluster.Move{Op: cluster.Erase, Source: s.ID, Reason: cluster.Unwanted}, "")
		}
	}
}

// replaceUnsound erases the replicas that are corrupt or have stayed unreadable, so that their sources can take good ones.
func (r *round) replaceUnsound(t *cluster.Title) {
	for _, replica := range t.Replicas {
		if replica.Sound() {
			continue
		}
		s, grace := r.ledger(replica.Source), unreadableOnDisk
		if s.HasLibrary() {
			grace = unreadableOnTape
		}
		hopeless := replica.Corrupt || s.Up && !t.Copying() && r.Now.After(cluster.Later(replica.Unreadable, s.Since).Add(grace))
		if hopeless && s.Mode != cluster.Maintenance {
			r.start(t, cluster.Move{Op: cluster.Erase, Source: replica.Source, Reason: cluster.Damaged}, "")
		}
	}
}

// archive puts the title's minimum on cartridges.
func (r *round) archive(t *cluster.Title) {
	if !r.fleet.HasArchive || !t.Visible() || r.archiving(t) {
		return
	}
	lasting := r.expectedCopies(t, false)
	short := t.MinCopies - lasting.Archived
	if short <= 0 {
		return
	}
	var best *sourceLedger
	for _, tape := range r.fleet.OpenArchives {
		s := r.ledger(tape.ID)
		if t.Unarchived && s.BackingOff(r.Now) {
			continue // other titles need not wait: this one may just be too large, or want too many cartridges
		}
		if t.Move(s.ID).Op == "" && t.Replica(s.ID).Sound() && (best == nil || r.betterArchive(t, s, best)) {
			best = s
		}
	}
	fromDisk, fromTape := t.Origins(r.fleet)
	switch {
	case best == nil:
		r.stall(t, cluster.ForArchive, cluster.NoDestination)
	case t.Replica(best.ID).Class > cluster.Active:
		r.start(t, cluster.Move{Op: cluster.Reclaim, Source: best.ID, Reason: cluster.ForArchive}, "")
	case !fromDisk && !fromTape:
		r.stall(t, cluster.ForArchive, cluster.NoOrigin)
	case best.free() < t.Size:
		r.stall(t, cluster.ForArchive, cluster.NoRoom)
	case best.usage.Moves >= maxArchiveMoves:
		r.stall(t, cluster.ForArchive, cluster.Queued)
	default:
		cartridges := len(t.Replica(best.ID).Cartridges) + min(short, int(best.free()/t.Size))
		r.start(t, cluster.Move{Op: cluster.Copy, Source: best.ID, Reason: cluster.ForArchive, Cartridges: cartridges}, "")
	}
}

func (r *round) betterArchive(t *cluster.Title, a, b *sourceLedger) bool {
	if hindered := r.meetsSetback(t, cluster.ForArchive, b.ID); hindered != r.meetsSetback(t, cluster.ForArchive, a.ID) {
		return hindered
	}
	return a.free() > b.free()
}

func (r *round) archiving(t *cluster.Title) bool {
	return slices.ContainsFunc(t.Moves, func(m cluster.Move) bool {
		return m.Op == cluster.Copy && r.ledger(m.Source).IsArchive() && r.ledger(m.Source).Up
	})
}

func (r *round) expected(s *sourceLedger) bool {
	return r.fleet.Expects(s.Source, r.RepairAfter, r.Now)
}

// expectedCopies tallies the copies that the title will have once its copies to disk
// are made, with or without those on draining sources.
func (r *round) expectedCopies(t *cluster.Title, draining bool) (c cluster.Tally) {
	for _, replica := range t.Replicas {
		if s := r.ledger(replica.Source); replica.Class == cluster.Active && r.expected(s) && (draining || s.Mode != cluster.Draining) {
			c.Add(s.Source, replica.Copies())
		}
	}
	for _, m := range t.Moves {
		if s := r.ledger(m.Source); m.Op == cluster.Copy && !s.IsArchive() {
			c.Add(s.Source, 1)
		}
	}
	return c
}

// rereplicate brings a title up to its minimum.
func (r *round) rereplicate(t *cluster.Title) {
	switch {
	case t.Stage == cluster.Fresh:
		r.reachMinimum(t, cluster.ForIngest)
	case t.Stage == cluster.Kept && !r.Paused:
		r.reachMinimum(t, cluster.ForRepair)
	}
}

func (r *round) reachMinimum(t *cluster.Title, why cluster.Reason) (reached bool) {
	for ; ; t = r.current(t) {
		c := r.expectedCopies(t, why != cluster.ForDrain)
		if c.Enough(t, r.fleet) {
			return true
		}
		need, short, spreading := copyRequest{why: why, held: c.Spread, evicts: rankNeeded}, c.Shortfall(t, r.fleet), c.Copies >= t.MinCopies
		if spreading {
			need.apart, need.replaces = short.Needs(), r.crowded(t)
		}
		if r.archiving(t) {
			need.evicts = rankSpare // tape will meet the minimum, so a stopgap displaces nothing
		}
		for _, w := range t.Target {
			if s := r.ledger(w.Source); !r.expected(s) || why == cluster.ForDrain && s.Mode == cluster.Draining {
				need.replaces = s.ID
			}
		}
		cause := r.addReplica(t, need)
		if cause != "" && !cause.Passing() && need.apart == cluster.OtherZone && short.Hosts > 0 {
			need.apart = cluster.OtherHost // it is better than nothing
			cause = r.addReplica(t, need)
		}
		if cause != "" {
			if r.archiving(t) {
				cause = cluster.Queued
			}
			r.plan.Stalls = append(r.plan.Stalls, cluster.Stall{Title: t.ID, Reason: why, Cause: cause, Spreading: spreading})
			return false
		}
	}
}

// crowded returns a source that holds a copy for the minimum on the same host as another, or "".
func (r *round) crowded(t *cluster.Title) string {
	var others cluster.Spread
	for _, w := range t.Target {
		s := r.ledger(w.Source)
		if w.Kind == cluster.Minimum && s.Host != "" && others.Separation(s.Source) == cluster.SameHost {
			return s.ID
		}
		others.Add(s.Source)
	}
	return ""
}

// recall brings a title that a viewer waits for onto a disk.
func (r *round) recall(t *cluster.Title) {
	arrives := func(m cluster.Move) bool { return m.Op == cluster.Copy && !r.ledger(m.Source).IsArchive() }
	switch {
	case !t.Awaited || slices.ContainsFunc(t.Moves, arrives):
	case t.ViewerWaits(r.fleet, r.Now):
		r.stall(t, cluster.ForViewer, r.addReplica(t, copyRequest{why: cluster.ForViewer, evicts: rankNeeded}))
	case t.WaitExpired(r.Now):
		r.plan.Expired = append(r.plan.Expired, t.ID)
	}
}

// ingest finds the source that a new title is uploaded to.
func (r *round) ingest(t *cluster.Title) {
	if t.Stage == cluster.Ingesting && !t.Copying() {
		r.stall(t, cluster.ForIngest, r.addReplica(t, copyRequest{why: cluster.ForIngest, evicts: rankNeeded}))
	}
}

// drain replaces, then retires, then erases the replicas on draining sources.
func (r *round) drain(t *cluster.Title) {
	for _, replica := range t.Replicas {
		s := r.ledger(replica.Source)
		switch {
		case s.Mode != cluster.Draining || replica.Class == cluster.Retiring:
		case !r.reachMinimum(r.current(t), cluster.ForDrain):
			return
		case replica.Class == cluster.Spare:
			r.start(t, cluster.Move{Op: cluster.Erase, Source: s.ID, Reason: cluster.ForDrain}, "")
		case r.replaced(r.current(t), s):
			r.start(t, cluster.Move{Op: cluster.Retire, Source: s.ID, Reason: cluster.ForDrain}, "")
		}
	}
}

// replaced reports whether viewers can do without a draining source's replica,
// and orders its replacement if they cannot.
func (r *round) replaced(t *cluster.Title, s *sourceLedger) bool {
	if kind := t.Want(s.ID); kind == cluster.Needed || kind == cluster.Pinned {
		cause := r.addReplica(t, copyRequest{why: cluster.ForDrain, replaces: s.ID, evicts: rankExtra})
		if cause != cluster.NoDestination || !t.OnDisk(r.fleet, s.ID) { // else every other disk holds it
			r.stall(t, cluster.ForDrain, cause)
			return false
		}
	}
	return !slices.ContainsFunc(t.Moves, func(m cluster.Move) bool {
		return m.Reason == cluster.ForDrain && (m.Op == cluster.Copy || m.Op == cluster.Reclaim)
	})
}

// retire gives up the disk replicas that the target lacks, once it is met.
func (r *round) retire(t *cluster.Title) {
	if r.awaitsReplica(t) {
		return
	}
	for _, replica := range t.Replicas {
		s := r.ledger(replica.Source)
		if replica.Class == cluster.Active && s.Open() && !s.IsArchive() && t.Want(s.ID) == "" && r.canGiveUp(r.current(t), s) {
			r.start(t, cluster.Move{Op: cluster.Retire, Source: s.ID, Reason: cluster.Unwanted}, "")
		}
	}
}

// awaitsReplica reports whether the target names an open source that lacks the title.
func (r *round) awaitsReplica(t *cluster.Title) bool {
	return slices.ContainsFunc(t.Target, func(w cluster.Want) bool {
		return r.ledger(w.Source).Open() && t.Replica(w.Source).Class != cluster.Active
	})
}

// canGiveUp is stricter than the state machine: it does not lean on a draining
// source, nor take a title from a viewer who is on the way back.
func (r *round) canGiveUp(t *cluster.Title, s *sourceLedger) bool {
	held := t.Held(r.Now) && !t.OnDisk(r.fleet, s.ID)
	if held || !t.CanLose(r.fleet, s.ID) {
		return false
	}
	rest := *t
	rest.Replicas = cluster.Without(t.Replicas, s.ID)
	before, after := r.expectedCopies(t, false), r.expectedCopies(&rest, false)
	return after.Copies >= t.MinCopies && after.Shortfall(t, r.fleet).Within(before.Shortfall(t, r.fleet))
}

// copyToTarget returns the pass that makes the target's extra copies, or its others.
func (r *round) copyToTarget(why cluster.Reason) func(*cluster.Title) {
	return func(t *cluster.Title) {
		for _, w := range t.Target {
			s := r.ledger(w.Source)
			if (w.Kind == cluster.Extra) != (why == cluster.ForExtra) || !s.Open() || t.Replica(s.ID).Class == cluster.Active || !t.Replica(s.ID).Sound() || t.Move(s.ID).Op == cluster.Copy {
				continue
			}
			need := copyRequest{why: why, only: s, evicts: rankExtra}
			if why == cluster.ForExtra {
				need.evicts = rankSpare
			}
			r.stall(t, why, r.addReplica(r.current(t), need))
		}
	}
}
