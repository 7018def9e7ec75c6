package disk

import (
	"errors"
	"iter"
	"time"

	"example.com/vodplane/datasource/internal/store"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/wire/protocol"
)

// lostAfter is how long a replica is unreadable before it is reported lost to a
// cluster of level 1, which has no other word for it. Its files are kept.
const lostAfter = time.Minute

// errUnchecked stands for the fault of a replica that the cluster has set aside, and the index has not.
var errUnchecked = errors.New("it has not been checked since the agent started")

// Audit implements controlplane.Source.
func (s *Source) Audit(holdings iter.Seq[protocol.Holding]) (outcomes []protocol.Outcome) {
	s.runner.Repeat()
	s.mu.Lock()
	defer s.mu.Unlock()
	known := map[uint64]bool{}
	for h := range holdings {
		if known[h.Generation] = true; !h.Moving {
			outcomes = append(outcomes, s.differences(h)...)
		}
	}
	for _, r := range s.store.All() {
		if r.SetAside() {
			s.startChecks(r.Generation, 0)
		}
		if known[r.Generation] {
			continue
		}
		if outcomes = append(outcomes, found(r)); !s.named[r.Generation] {
			s.named[r.Generation] = true
			s.Logger.Warn("keeping a replica that the cluster does not know", "title", r.Title, "generation", r.Generation, "size", r.Size.String())
		}
	}
	return outcomes
}

// differences returns what the cluster must hear to agree with the agent about a replica.
func (s *Source) differences(h protocol.Holding) []protocol.Outcome {
	r, listed := s.store.Get(h.Generation)
	switch {
	case !listed:
		return []protocol.Outcome{{Title: h.Title, Generation: h.Generation, Result: protocol.Lost}}
	case r.SetAside() == h.SetAside:
	case r.SetAside():
		if outcome, ok := s.faultOf(r); ok {
			return []protocol.Outcome{outcome}
		}
	case r.Checked.After(s.started):
		return s.restored(r, true)
	case s.ControlPlane.Level() < feature.Level2: // where only a corrupt replica is set aside
		s.store.Mark(r.Generation, store.ErrCorrupt)
	default:
		s.store.Mark(r.Generation, errUnchecked)
	}
	return nil
}

func outcomeOf(r store.Replica, result protocol.Result) protocol.Outcome {
	return protocol.Outcome{Title: r.Title, Generation: r.Generation, Result: result}
}

// found offers a replica to a cluster that may not know it. Without a digest it is counted, but never used.
func found(r store.Replica) protocol.Outcome {
	outcome := outcomeOf(r, protocol.Found)
	if outcome.Size = r.Size; !r.SetAside() {
		outcome.Digest, outcome.Version = r.Digest, r.Version
	}
	return outcome
}

// faultOf returns the report of a replica that is set aside, unless the cluster has no word for it yet.
func (s *Source) faultOf(r store.Replica) (_ protocol.Outcome, ok bool) {
	switch {
	case r.Corrupt:
		return outcomeOf(r, protocol.Corrupt), true
	case s.ControlPlane.Level() < feature.Level2:
		return outcomeOf(r, protocol.Lost), time.Since(r.SetAsideAt) >= lostAfter
	}
	outcome := outcomeOf(r, protocol.Unreadable)
	outcome.Error = r.Unreadable
	return outcome, true
}

// restored returns the reports that bring back a replica that was set aside.
func (s *Source) restored(r store.Replica, wasCorrupt bool) []protocol.Outcome {
	switch {
	case s.ControlPlane.Level() >= feature.Level2:
		return []protocol.Outcome{outcomeOf(r, protocol.Intact)}
	case wasCorrupt: // level 1 never takes that back, but it can forget the replica and find it again
		return []protocol.Outcome{outcomeOf(r, protocol.Lost), found(r)}
	}
	return nil
}

// readFailed sets a replica aside, if a read of it failed by its own fault.
func (s *Source) readFailed(r store.Replica, err error) {
	if err != nil && s.store.ReplicaAtFault(err) {
		s.record(r.Generation, err)
	}
}

// record takes a result as store.Mark does, and tells the cluster if the replica's condition has changed.
func (s *Source) record(generation uint64, result error) {
	s.mu.Lock()
	before, after, listed := s.store.Mark(generation, result)
	changed := before.Corrupt != after.Corrupt || before.SetAside() != after.SetAside()
	if changed {
		s.announce(before, after, result)
	}
	s.mu.Unlock()
	if listed && (changed || result == nil) {
		s.store.Save(generation)
	}
}

func (s *Source) announce(before, after store.Replica, cause error) {
	log := s.Logger.With("title", after.Title, "generation", after.Generation)
	switch {
	case after.Corrupt:
		log.Error("a replica is corrupt", "error", cause)
		s.metrics.corrupt.Inc()
	case after.SetAside():
		log.Error("a replica cannot be read, and is set aside until it can", "error", cause)
		s.metrics.unreadable.Inc()
	default:
		log.Info("a replica that was set aside is whole")
		outcomes := s.restored(after, before.Corrupt)
		if len(outcomes) == 0 || outcomes[len(outcomes)-1].Result != protocol.Found {
			outcomes = append(outcomes, found(after)) // the cluster may have given it up meanwhile
		}
		for _, outcome := range outcomes {
			s.ControlPlane.Report(outcome)
		}
		return
	}
	if outcome, ok := s.faultOf(after); ok {
		s.ControlPlane.Report(outcome)
	}
	s.startChecks(after.Generation, firstRecheck)
}
