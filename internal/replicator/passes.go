package replicator

import (
	"slices"
	"time"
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
func (r *round) cancel(t *Title) {
	hasOrigin := slices.ContainsFunc(t.Replicas, func(origin Replica) bool {
		return origin.Sound() && r.lasts(r.site(origin.Source))
	})
	for _, m := range t.Moves {
		s := r.site(m.Source)
		// An agent that restarts resumes its copies, unless someone cannot wait.
		away := !s.Up && (laneOf(t, m.Reason) == laneUnbounded || r.Now.After(s.Since.Add(restartTime)))
		switch {
		case m.Op != Copy || s.Tape:
		case away, s.Mode == Draining, !hasOrigin && !t.IsUpload(m.Reason):
			r.start(t, Move{Op: Erase, Source: s.ID, Reason: Stranded}, "")
		case s.lacksRoomFor(m) && t.Stage == Ingesting:
			// An upload cannot begin again elsewhere. Its size is in the disk's account already.
			r.makeRoom(&Title{}, demand{why: ForIngest, evicts: rankNeeded}, []*site{s})
		case s.lacksRoomFor(m):
			r.start(t, Move{Op: Erase, Source: s.ID, Reason: Stranded}, "")
		case m.Reason == ForViewer && t.onDisk(r.fleet, ""),
			(m.Reason == ForDemand || m.Reason == ForExtra) && t.Want(s.ID) == "" && !t.Awaited:
			r.start(t, Move{Op: Erase, Source: s.ID, Reason: Unwanted}, "")
		}
	}
}

// mend erases the replicas that are corrupt or have stayed unreadable, so that their sources can take good ones.
func (r *round) mend(t *Title) {
	for _, replica := range t.Replicas {
		if replica.Sound() {
			continue
		}
		s, grace := r.site(replica.Source), unreadableOnDisk
		if s.Tape {
			grace = unreadableOnTape
		}
		hopeless := replica.Corrupt || s.Up && !t.copying() && r.Now.After(later(replica.Unreadable, s.Since).Add(grace))
		if hopeless && s.Mode != Maintenance {
			r.start(t, Move{Op: Erase, Source: replica.Source, Reason: Damaged}, "")
		}
	}
}

// archive puts the title's minimum on cartridges.
func (r *round) archive(t *Title) {
	if !r.fleet.tape || !t.Visible() || r.archiving(t) {
		return
	}
	lasting := r.lasting(t, false)
	short := t.MinCopies - lasting.onTape
	if short <= 0 {
		return
	}
	var best *site
	for _, tape := range r.fleet.openTapes {
		s := r.site(tape.ID)
		if t.Unarchived && s.resting(r.Now) {
			continue // other titles need not wait: this one may just be too large, or want too many cartridges
		}
		if t.Move(s.ID).Op == "" && t.Replica(s.ID).Sound() && (best == nil || r.betterTape(t, s, best)) {
			best = s
		}
	}
	fromDisk, fromTape := t.readable(r.fleet)
	switch {
	case best == nil:
		r.stall(t, ForArchive, NoDestination)
	case t.Replica(best.ID).Class > Active:
		r.start(t, Move{Op: Reclaim, Source: best.ID, Reason: ForArchive}, "")
	case !fromDisk && !fromTape:
		r.stall(t, ForArchive, NoOrigin)
	case best.free() < t.Size:
		r.stall(t, ForArchive, NoRoom)
	case best.usage.Moves >= maxArchiveMoves:
		r.stall(t, ForArchive, Queued)
	default:
		cartridges := len(t.Replica(best.ID).Cartridges) + min(short, int(best.free()/t.Size))
		r.start(t, Move{Op: Copy, Source: best.ID, Reason: ForArchive, Cartridges: cartridges}, "")
	}
}

func (r *round) betterTape(t *Title, a, b *site) bool {
	if hindered := r.hindered(t, ForArchive, b.ID); hindered != r.hindered(t, ForArchive, a.ID) {
		return hindered
	}
	return a.free() > b.free()
}

func (r *round) archiving(t *Title) bool {
	return slices.ContainsFunc(t.Moves, func(m Move) bool {
		return m.Op == Copy && r.site(m.Source).Tape && r.site(m.Source).Up
	})
}

func (r *round) lasts(s *site) bool { return r.fleet.Expects(s.Source, r.RepairAfter, r.Now) }

// lasting tallies the copies that the title will have once its copies to disk
// are made, with or without those on draining sources.
func (r *round) lasting(t *Title, draining bool) (c tally) {
	for _, replica := range t.Replicas {
		if s := r.site(replica.Source); replica.Class == Active && r.lasts(s) && (draining || s.Mode != Draining) {
			c.add(s.Source, replica.copies())
		}
	}
	for _, m := range t.Moves {
		if s := r.site(m.Source); m.Op == Copy && !s.Tape {
			c.add(s.Source, 1)
		}
	}
	return c
}

// secure brings a title up to its minimum.
func (r *round) secure(t *Title) {
	switch {
	case t.Stage == Fresh:
		r.reachMinimum(t, ForIngest)
	case t.Stage == Kept && !r.Paused:
		r.reachMinimum(t, ForRepair)
	}
}

func (r *round) reachMinimum(t *Title, why Reason) (reached bool) {
	for ; ; t = r.current(t) {
		c := r.lasting(t, why != ForDrain)
		if c.enough(t, r.fleet) {
			return true
		}
		need, short, spreading := demand{why: why, held: c.spread, evicts: rankNeeded}, c.shortfall(t, r.fleet), c.copies >= t.MinCopies
		if spreading {
			need.apart, need.replaces = short.needs(), r.crowded(t)
		}
		if r.archiving(t) {
			need.evicts = rankSpare // tape will meet the minimum, so a stopgap displaces nothing
		}
		for _, w := range t.Target {
			if s := r.site(w.Source); !r.lasts(s) || why == ForDrain && s.Mode == Draining {
				need.replaces = s.ID
			}
		}
		cause := r.addReplica(t, need)
		if cause != "" && !cause.Passing() && need.apart == otherZone && short.hosts > 0 {
			need.apart = otherHost // it is better than nothing
			cause = r.addReplica(t, need)
		}
		if cause != "" {
			if r.archiving(t) {
				cause = Queued
			}
			r.plan.Stalls = append(r.plan.Stalls, Stall{t.ID, why, cause, spreading})
			return false
		}
	}
}

// crowded returns a source that holds a copy for the minimum on the same host as another, or "".
func (r *round) crowded(t *Title) string {
	var others spread
	for _, w := range t.Target {
		s := r.site(w.Source)
		if w.Kind == Minimum && s.Host != "" && others.separation(s.Source) == sameHost {
			return s.ID
		}
		others.add(s.Source)
	}
	return ""
}

// recall brings a title that a viewer waits for onto a disk.
func (r *round) recall(t *Title) {
	arrives := func(m Move) bool { return m.Op == Copy && !r.site(m.Source).Tape }
	switch {
	case !t.Awaited || slices.ContainsFunc(t.Moves, arrives):
	case t.ViewerWaits(r.fleet, r.Now):
		r.stall(t, ForViewer, r.addReplica(t, demand{why: ForViewer, evicts: rankNeeded}))
	case t.forsaken(r.Now):
		r.plan.Forsaken = append(r.plan.Forsaken, t.ID)
	}
}

// ingest finds the source that a new title is uploaded to.
func (r *round) ingest(t *Title) {
	if t.Stage == Ingesting && !t.copying() {
		r.stall(t, ForIngest, r.addReplica(t, demand{why: ForIngest, evicts: rankNeeded}))
	}
}

// drain replaces, then retires, then erases the replicas on draining sources.
func (r *round) drain(t *Title) {
	for _, replica := range t.Replicas {
		s := r.site(replica.Source)
		switch {
		case s.Mode != Draining || replica.Class == Retiring:
		case !r.reachMinimum(r.current(t), ForDrain):
			return
		case replica.Class == Spare:
			r.start(t, Move{Op: Erase, Source: s.ID, Reason: ForDrain}, "")
		case r.replaced(r.current(t), s):
			r.start(t, Move{Op: Retire, Source: s.ID, Reason: ForDrain}, "")
		}
	}
}

// replaced reports whether viewers can do without a draining source's replica,
// and orders its replacement if they cannot.
func (r *round) replaced(t *Title, s *site) bool {
	if kind := t.Want(s.ID); kind == Needed || kind == Pinned {
		cause := r.addReplica(t, demand{why: ForDrain, replaces: s.ID, evicts: rankExtra})
		if cause != NoDestination || !t.onDisk(r.fleet, s.ID) { // else every other disk holds it
			r.stall(t, ForDrain, cause)
			return false
		}
	}
	return !slices.ContainsFunc(t.Moves, func(m Move) bool { return m.Reason == ForDrain && (m.Op == Copy || m.Op == Reclaim) })
}

// retire gives up the disk replicas that the target lacks, once it is met.
func (r *round) retire(t *Title) {
	if r.awaitsReplica(t) {
		return
	}
	for _, replica := range t.Replicas {
		s := r.site(replica.Source)
		if replica.Class == Active && s.Open() && !s.Tape && t.Want(s.ID) == "" && r.canGiveUp(r.current(t), s) {
			r.start(t, Move{Op: Retire, Source: s.ID, Reason: Unwanted}, "")
		}
	}
}

// awaitsReplica reports whether the target names an open source that lacks the title.
func (r *round) awaitsReplica(t *Title) bool {
	return slices.ContainsFunc(t.Target, func(w Want) bool {
		return r.site(w.Source).Open() && t.Replica(w.Source).Class != Active
	})
}

// canGiveUp is stricter than the state machine: it does not lean on a draining
// source, nor take a title from a viewer who is on the way back.
func (r *round) canGiveUp(t *Title, s *site) bool {
	held := t.Held(r.Now) && !t.onDisk(r.fleet, s.ID)
	if held || !t.dispensable(r.fleet, s.ID) {
		return false
	}
	rest := *t
	rest.Replicas = without(t.Replicas, s.ID)
	before, after := r.lasting(t, false), r.lasting(&rest, false)
	return after.copies >= t.MinCopies && after.shortfall(t, r.fleet).within(before.shortfall(t, r.fleet))
}

// follow returns the pass that makes the target's extra copies, or its others.
func (r *round) follow(why Reason) func(*Title) {
	return func(t *Title) {
		for _, w := range t.Target {
			s := r.site(w.Source)
			if (w.Kind == Extra) != (why == ForExtra) || !s.Open() || t.Replica(s.ID).Class == Active || !t.Replica(s.ID).Sound() || t.Move(s.ID).Op == Copy {
				continue
			}
			need := demand{why: why, only: s, evicts: rankExtra}
			if why == ForExtra {
				need.evicts = rankSpare
			}
			r.stall(t, why, r.addReplica(r.current(t), need))
		}
	}
}
