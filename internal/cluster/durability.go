package cluster

import (
	"slices"
)

// Tally counts copies of one title, and the failure domains that they are in.
type Tally struct {
	Copies, Archived int
	Spread
}

// Add counts the copies that one source holds.
func (c *Tally) Add(s *Source, copies int) {
	c.Copies += copies
	if s.IsArchive() {
		c.Archived += copies
	}
	c.Spread.Add(s.Domain())
}

// Safety is what is stored of a Tally: its counts, without the names of its domains.
type Safety struct {
	Redundancy
	Archived int `json:"archived"`
}

// Safety returns the tally's counts.
func (c *Tally) Safety() Safety { return Safety{Redundancy{c.Copies, c.Zones, c.Hosts}, c.Archived} }

// Shortfall returns how much wider the title should be spread. A title whose
// minimum is met in an archive is not asked for a disk in another domain.
func (c *Tally) Shortfall(t *Title, f *Fleet) Shortfall {
	if c.Archived >= t.MinCopies {
		return Shortfall{}
	}
	return c.Short(f.Redundancy(t.MinCopies))
}

// Enough reports whether the copies meet the title's minimum, in number and in spread.
func (c *Tally) Enough(t *Title, f *Fleet) bool {
	return c.Archived >= t.MinCopies || c.Meets(f.Redundancy(t.MinCopies))
}

// Meets reports whether the copies meet a minimum, wherever they are.
func (c *Tally) Meets(m Redundancy) bool { return c.Copies >= m.Copies && c.Short(m) == Shortfall{} }

// Attains returns as much of a title's minimum as the copies meet.
func (c *Tally) Attains(t *Title, f *Fleet) Redundancy {
	m := f.Redundancy(t.MinCopies)
	return Redundancy{min(m.Copies, c.Copies), min(m.Zones, c.Zones), min(m.Hosts, c.Hosts)}
}

// counts reports whether a replica is active, confirmed by its agent and on a source that is up.
func (t *Title) counts(r Replica, on *Source) bool {
	return r.Class == Active && on.Up && t.Move(on.ID).Op != Reclaim
}

// Verified tallies the copies that count.
func (t *Title) Verified(f *Fleet) Tally { return t.verified(f, "") }

// verified tallies the copies that count, leaving out one source.
func (t *Title) verified(f *Fleet, except string) (c Tally) {
	for _, r := range t.Replicas {
		if s := f.ByID[r.Source]; t.counts(r, s) && s.ID != except {
			c.Add(s, s.CopiesIn(r))
		}
	}
	return c
}

// Copies returns how many copies count toward the title's minimum: those that
// are verified, active and on sources that are up.
func (t *Title) Copies(f *Fleet) (copies int) {
	for _, r := range t.Replicas {
		if s := f.ByID[r.Source]; t.counts(r, s) {
			copies += s.CopiesIn(r)
		}
	}
	return copies
}

// Archived reports whether the archives alone give the title its minimum.
func (t *Title) Archived(f *Fleet) bool { return t.verified(f, "").Archived >= t.MinCopies }

// CanLose reports whether the title is as safe as it must be without its
// replica on a source.
func (t *Title) CanLose(f *Fleet, source string) bool {
	return t.verified(f, source).AsSafe(t, f, func() Tally { return t.verified(f, "") })
}

// AsSafe reports whether the copies, which are what a loss leaves of all, still meet
// a title's minimum in number, and are no further from its spread.
func (c Tally) AsSafe(t *Title, f *Fleet, all func() Tally) bool {
	if c.Copies < t.MinCopies || c.Enough(t, f) {
		return c.Copies >= t.MinCopies
	}
	before := all()
	return c.Shortfall(t, f).Within(before.Shortfall(t, f))
}

// OnDisk reports whether a disk that is up, other than except, has an active replica.
func (t *Title) OnDisk(f *Fleet, except string) bool {
	return slices.ContainsFunc(t.Replicas, func(r Replica) bool {
		s := f.ByID[r.Source]
		return r.Class == Active && s.Up && !s.IsArchive() && s.ID != except
	})
}

// Origins reports whether a source that is up could be a copy's origin.
func (t *Title) Origins(f *Fleet) (fromDisk, fromArchive bool) {
	for _, r := range t.Replicas {
		if s := f.ByID[r.Source]; s.Up && r.Sound() {
			fromDisk, fromArchive = fromDisk || !s.IsArchive(), fromArchive || s.IsArchive()
		}
	}
	return fromDisk, fromArchive
}

// Settled reports whether the title needs no move, now or as time passes,
// until it or the fleet changes.
func (t *Title) Settled(f *Fleet) bool {
	if t.Remains != "" && len(t.Replicas)+len(t.Moves) == 0 {
		return true
	}
	if t.Stage != Kept || len(t.Moves) > 0 || t.Awaited && !t.OnDisk(f, "") {
		return false
	}
	for _, r := range t.Replicas {
		s := f.ByID[r.Source]
		if !r.Sound() || s.Mode == Draining {
			return false
		}
		if r.Class == Active && !s.IsArchive() && t.Want(s.ID) == "" && t.CanLose(f, s.ID) {
			return false
		}
	}
	for _, w := range t.Target {
		if t.Replica(w.Source).Class != Active {
			return false
		}
	}
	c := t.verified(f, "")
	return c.Enough(t, f) && (c.Archived >= t.MinCopies || !t.Archivable(f))
}

// Archivable reports whether an archive could hold more copies of the title than it does, now or once it is up.
func (t *Title) Archivable(f *Fleet) bool {
	return slices.ContainsFunc(f.archives, func(s *Source) bool {
		return s.CanHold(t) && (s.HasLibrary() || t.Replica(s.ID).Class != Active)
	})
}
