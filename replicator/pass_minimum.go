package replicator

import (
	"example.com/vodplane/internal/cluster"
)

func (r *round) expected(s *sourceBudget) bool {
	return r.fleet.WithinGrace(s.Source, r.RepairAfter, r.Now)
}

// expectedCopies tallies the copies that the title will have once its copies to disk
// are made, with or without those on draining sources.
func (r *round) expectedCopies(t *cluster.Title, draining bool) (c cluster.Tally) {
	for _, replica := range t.Replicas {
		if s := r.budget(replica.Source); replica.Class == cluster.Active && r.expected(s) && (draining || s.Mode != cluster.Draining) {
			c.Add(s.Source, s.CopiesIn(replica))
		}
	}
	for _, m := range t.Moves {
		if s := r.budget(m.Source); m.Op == cluster.Copy && !s.IsArchive() {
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
		need, short, spreading := copyRequest{why: why, held: c.Spread, evicts: rankWatched}, c.Shortfall(t, r.fleet), c.Copies >= t.MinCopies
		if spreading {
			need.apart, need.replaces = short.Needs(), r.crowded(t)
		}
		if r.archiving(t) {
			need.evicts = rankSpare // an archive will meet the minimum, so a stopgap displaces nothing
		}
		for _, w := range t.Target {
			if s := r.budget(w.Source); !r.expected(s) || why == cluster.ForDrain && s.Mode == cluster.Draining {
				need.replaces = s.ID
			}
		}
		cause := r.addReplica(t, need)
		if cause != "" && !cause.Passing() && need.apart == cluster.OtherZone && short.Hosts > 0 {
			need.apart = cluster.OtherHost // it is better than nothing
			cause = r.addReplica(t, need)
		}
		if cause == cluster.NoRoom && !r.archiving(t) {
			cause = r.displaceOldVersion(t, need, false)
		}
		if cause != "" {
			if r.archiving(t) {
				cause = cluster.Queued
			}
			r.plan.Stalls = append(r.plan.Stalls, cluster.Stall{Title: t.Key, Reason: why, Cause: cause, Spreading: spreading})
			return false
		}
	}
}

// crowded returns a source that holds a copy for the minimum on the same host as another, or "".
func (r *round) crowded(t *cluster.Title) string {
	var others cluster.Spread
	for _, w := range t.Target {
		s := r.budget(w.Source)
		if w.Kind == cluster.Minimum && s.Host != "" && others.Separation(s.Domain()) == cluster.SameHost {
			return s.ID
		}
		others.Add(s.Domain())
	}
	return ""
}
