package replicator

import (
	"slices"

	"example.com/vodplane/internal/cluster"
)

// retire gives up the disk replicas that the target lacks, once it is met.
func (r *round) retire(t *cluster.Title) {
	if r.awaitsReplica(t) {
		return
	}
	for _, replica := range t.Replicas {
		s := r.budget(replica.Source)
		switch {
		case !r.unwanted(t, replica) || !r.canGiveUp(r.current(t), s):
		case !r.current(t).OnDisk(r.fleet, s.ID) && r.Watched(t.Key, s.ID):
			s.deferred += t.Size // the next viewer would only reclaim it
		case s.wanted > s.room():
			r.start(t, cluster.Move{Op: cluster.Retire, Source: s.ID, Reason: cluster.ForRoom}, "")
		default:
			r.start(t, cluster.Move{Op: cluster.Retire, Source: s.ID, Reason: cluster.Unwanted}, "")
		}
	}
}

// unwanted reports whether a replica is active on an open disk that the target lacks.
func (r *round) unwanted(t *cluster.Title, replica cluster.Replica) bool {
	if replica.Class != cluster.Active || t.Want(replica.Source) != "" {
		return false
	}
	s := r.budget(replica.Source)
	return s.Open() && !s.IsArchive()
}

// lacks reports whether a disk in a title's target is open, and has yet to begin on its copy.
func (r *round) lacks(t *cluster.Title, s *sourceBudget) bool {
	replica := t.Replica(s.ID)
	return s.Open() && replica.Class != cluster.Active && replica.Sound() && t.Move(s.ID).Op != cluster.Copy
}

// countTarget enters in its disks' accounts the copies that a title has yet to gain, and those that stand in for them.
func (r *round) countTarget(t *cluster.Title) {
	for _, w := range t.Target {
		if s := r.budget(w.Source); r.lacks(t, s) {
			s.wanted += t.Size
		}
	}
	if !r.awaitsReplica(t) {
		return
	}
	for _, replica := range t.Replicas {
		if r.unwanted(t, replica) {
			s := r.budget(replica.Source)
			s.standIns, s.standingIn = append(s.standIns, t), s.standingIn+t.Size
		}
	}
}

// awaitsReplica reports whether the target names an open source that lacks the title.
func (r *round) awaitsReplica(t *cluster.Title) bool {
	return slices.ContainsFunc(t.Target, func(w cluster.Want) bool {
		return r.budget(w.Source).Open() && t.Replica(w.Source).Class != cluster.Active
	})
}

// canGiveUp is stricter than the state machine: it does not lean on a draining
// source, nor take a title from a viewer who is on the way back.
func (r *round) canGiveUp(t *cluster.Title, s *sourceBudget) bool {
	held := t.Held(r.Now) && !t.OnDisk(r.fleet, s.ID)
	if held || !t.CanLose(r.fleet, s.ID) {
		return false
	}
	var few [4]cluster.Replica
	rest := *t
	rest.Replicas = slices.DeleteFunc(append(few[:0], t.Replicas...), func(replica cluster.Replica) bool { return replica.Source == s.ID })
	return r.expectedCopies(&rest, false).AsSafe(t, r.fleet, func() cluster.Tally { return r.expectedCopies(t, false) })
}

// turn orders the copies of the target. While one waits for room on a disk, those of a later turn leave that disk alone.
type turn int

const (
	turnMoving turn = iota + 1 // it frees room on another disk
	turnNeeded
	turnExtra
)

// copyToTarget returns the pass that makes the target's copies of one turn.
func (r *round) copyToTarget(now turn) func(*cluster.Title) {
	return func(t *cluster.Title) {
		for _, w := range t.Target {
			if t.Replica(w.Source).Class == cluster.Active {
				continue
			}
			own, why := turnNeeded, cluster.ForDemand
			if w.Kind == cluster.Extra {
				own, why = turnExtra, cluster.ForExtra
			}
			if own != now && now != turnMoving {
				continue
			}
			if s := r.budget(w.Source); r.lacks(t, s) && r.moves(t) == (now == turnMoving) {
				r.stall(t, why, r.copyTo(r.current(t), s, why, now))
			}
		}
	}
}

// copyTo makes one copy of the target. The planner has chosen what gives way to
// it, so it waits for that room, which viewers can keep for a running time. Only a
// needed copy that would lose a viewer more by that than another copy saves displaces
// it. A first copy never does, since its first viewer has it recalled, nor one that has a stand-in.
func (r *round) copyTo(t *cluster.Title, s *sourceBudget, why cluster.Reason, now turn) cluster.Cause {
	if t.Want(s.ID) != cluster.Pinned && r.Resting(t.Key, s.ID) {
		return cluster.Circling
	}
	if t.Replica(s.ID).Class == cluster.Absent && r.originsAreBusy(t, why) {
		return cluster.Queued
	}
	// To reclaim room that another copy has been promised would only have it retired again.
	if promised := s.promised > 0 && t.Replica(s.ID).Class == cluster.Retiring; promised || s.awaitedIn != 0 && s.awaitedIn < now {
		return cluster.AwaitingRoom
	}
	need := copyRequest{why: why, only: s, passes: now == turnMoving, evicts: rankSpare}
	planned := s.room()+s.usage.Retiring+s.deferred+s.standingIn >= t.Size
	if why == cluster.ForDemand && now == turnNeeded && s.room() < t.Size && t.OnDisk(r.fleet, s.ID) {
		if pressing := r.Worth(t, s.ID) - r.ViewerWorth(t); pressing > 0 {
			need.evicts, need.spares = rankWanted, func(v victim, _ *sourceBudget) bool { return v.rank == rankWanted && v.worth >= pressing }
		}
	}
	cause := cluster.NoRoom
	if need.spares != nil || s.room() >= t.Size || t.Replica(s.ID).Class != cluster.Absent || !planned && !r.lacksOnlyRoom(t, need) {
		cause = r.addReplica(t, need)
	}
	if cause == cluster.NoRoom && planned {
		cause = cluster.AwaitingRoom
		// Room that is lent to a copy that cannot begin would only be taken back.
		if now == turnMoving && r.lacksOnlyRoom(t, need) {
			s.arrivals = append(s.arrivals, t)
		}
	}
	if cause == cluster.AwaitingRoom {
		s.awaitedIn = now
	}
	return cause
}

// originsAreBusy reports whether a title has a copy in flight for each of its replicas on
// disk. More would share the same bandwidth, and all end late. Made in turn, each is
// an idle origin for the next, so a crowd's copies double at every step.
func (r *round) originsAreBusy(t *cluster.Title, why cluster.Reason) bool {
	origins, copies := 0, 0
	for _, replica := range t.Replicas {
		if s := r.budget(replica.Source); s.Up && !s.IsArchive() && replica.Sound() {
			origins++
		}
	}
	for _, m := range t.Moves {
		// Those that get only idle bandwidth, or have failed before, must not hold this one up.
		lane := r.laneTo(t, m.Reason, m.Source)
		if m.Op == cluster.Copy && !r.budget(m.Source).IsArchive() && (lane <= laneOf(t, why) || lane == laneUnbounded) {
			copies++
		}
	}
	return copies >= max(origins, 1)
}
