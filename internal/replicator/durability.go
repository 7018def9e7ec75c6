package replicator

import (
	"fmt"
	"slices"
)

// tally counts copies of one title, and the failure domains that they are in.
type tally struct {
	copies, onTape int
	spread
}

func (c *tally) add(s *Source, copies int) {
	c.copies += copies
	if s.Tape {
		c.onTape += copies
	}
	c.spread.add(s)
}

// shortfall returns how much wider the title should be spread. A title whose
// minimum is met on tape is not asked for a disk in another domain.
func (c *tally) shortfall(t *Title, f *Fleet) shortfall {
	if c.onTape >= t.MinCopies {
		return shortfall{}
	}
	return c.short(t.MinCopies, f)
}

func (c *tally) enough(t *Title, f *Fleet) bool {
	return c.copies >= t.MinCopies && c.shortfall(t, f) == shortfall{}
}

// counts reports whether a replica is active, confirmed by its agent and on a source that is up.
func (t *Title) counts(r Replica, on *Source) bool {
	return r.Class == Active && on.Up && t.Move(on.ID).Op != Reclaim
}

// verified tallies the copies that count, leaving out one source.
func (t *Title) verified(f *Fleet, except string) (c tally) {
	for _, r := range t.Replicas {
		if s := f.byID[r.Source]; t.counts(r, s) && s.ID != except {
			c.add(s, r.copies())
		}
	}
	return c
}

// Copies returns how many copies count toward the title's minimum: those that
// are verified, active and on sources that are up.
func (t *Title) Copies(f *Fleet) (copies int) {
	for _, r := range t.Replicas {
		if t.counts(r, f.byID[r.Source]) {
			copies += r.copies()
		}
	}
	return copies
}

// Archived reports whether tape alone gives the title its minimum.
func (t *Title) Archived(f *Fleet) bool { return t.verified(f, "").onTape >= t.MinCopies }

// dispensable reports whether the title is as safe as it must be without its
// replica on a source.
func (t *Title) dispensable(f *Fleet, source string) bool {
	rest := t.verified(f, source)
	if rest.copies < t.MinCopies {
		return false
	}
	all := t.verified(f, "")
	return rest.shortfall(t, f).within(all.shortfall(t, f))
}

func (t *Title) checkDispensable(f *Fleet, source string) error {
	if !t.dispensable(f, source) {
		return fmt.Errorf("without source %s it would lack its minimum of %d copies in separate zones and hosts", source, t.MinCopies)
	}
	return nil
}

// onDisk reports whether a disk that is up, other than except, has an active replica.
func (t *Title) onDisk(f *Fleet, except string) bool {
	return slices.ContainsFunc(t.Replicas, func(r Replica) bool {
		s := f.byID[r.Source]
		return r.Class == Active && s.Up && !s.Tape && s.ID != except
	})
}

// readable reports whether a source that is up could be a copy's origin.
func (t *Title) readable(f *Fleet) (fromDisk, fromTape bool) {
	for _, r := range t.Replicas {
		if s := f.byID[r.Source]; s.Up && r.Sound() {
			fromDisk, fromTape = fromDisk || !s.Tape, fromTape || s.Tape
		}
	}
	return fromDisk, fromTape
}

// Settled reports whether the title needs no move, now or as time passes,
// until it or the fleet changes.
func (t *Title) Settled(f *Fleet) bool {
	if t.Stage != Kept || len(t.Moves) > 0 || t.Awaited && !t.onDisk(f, "") {
		return false
	}
	for _, r := range t.Replicas {
		s := f.byID[r.Source]
		if !r.Sound() || s.Mode == Draining {
			return false
		}
		if r.Class == Active && !s.Tape && t.Want(s.ID) == "" && t.dispensable(f, s.ID) {
			return false
		}
	}
	for _, w := range t.Target {
		if t.Replica(w.Source).Class != Active {
			return false
		}
	}
	c := t.verified(f, "")
	return c.enough(t, f) && (!f.tape || c.onTape >= t.MinCopies)
}
