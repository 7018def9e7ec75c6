package planning

import (
	"cmp"
	"math"
	"slices"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

const (
	// newcomerDiscount makes a copy displace only what is worth under half as much.
	newcomerDiscount = 0.5
	// extraDiscount is for a copy whose viewers another holder could take.
	extraDiscount = 0.05

	neverWorthIt  = -1
	alwaysWorthIt = math.MaxFloat64
)

func (s *site) free() units.Bytes { return s.Storage - s.wanted - s.leaving }

// account sums up each source's wants.
func (r *round) account() {
	for _, s := range r.sites {
		s.wanted, s.leaving = 0, 0
	}
	for i := range r.drafts {
		d := &r.drafts[i]
		fixedToCome := false
		for _, s := range d.slots {
			s.wanted += d.Size
			fixedToCome = fixedToCome || !s.active && s.fixed()
		}
		if !fixedToCome {
			continue
		}
		for _, replica := range d.Replicas {
			if s := r.sites[replica.Source]; replica.Class == cluster.Active && d.slotOn(s) == nil {
				s.leaving += d.Size
			}
		}
	}
}

// bid is what one more copy of a title is worth.
func (d *draft) bid() float64 {
	return newcomerDiscount * worth(d.Title, d.Rate) / float64(d.serving()+1)
}

// value is what a slot that is not fixed is worth. A title's
// first slot has all its worth, the second half of that, and so on.
func (d *draft) value(s *slot) float64 {
	rank := 1
	for i := range d.slots {
		if other := &d.slots[i]; other != s && other.serves && d.outranks(other, s) {
			rank++
		}
	}
	value := worth(d.Title, d.Rate) / float64(rank)
	switch {
	case s.added:
		return value * newcomerDiscount
	case s.kind == cluster.Extra:
		return value * extraDiscount
	}
	return value
}

func (d *draft) outranks(a, b *slot) bool {
	standing := func(s *slot) int { return score(s.fixed(), s.kind == cluster.Needed, !s.added, s.active) }
	return cmp.Or(standing(a)-standing(b), b.index-a.index) > 0
}

func (r *round) eachSurplus(f func(*draft, *slot)) {
	for i := range r.drafts {
		d := &r.drafts[i]
		for j := range d.slots {
			if s := &d.slots[j]; !s.fixed() {
				f(d, s)
			}
		}
	}
}

// roomBelow returns each open disk's free storage, with that of the slots that
// are worth less than a bid.
func (r *round) roomBelow(bid float64) []units.Bytes {
	room := make([]units.Bytes, len(r.open))
	for j, s := range r.open {
		room[j] = s.free()
	}
	if bid != neverWorthIt {
		r.eachSurplus(func(d *draft, s *slot) {
			if d.value(s) < bid {
				room[s.index] += d.Size
			}
		})
	}
	return room
}

// fit keeps, on each disk that is wanted to hold too much, what is worth most.
func (r *round) fit() {
	if !slices.ContainsFunc(r.open, func(s *site) bool { return s.wanted > s.Storage }) {
		return
	}
	type claim struct {
		*draft
		on    *site
		value float64
	}
	var claims []claim
	for i := range r.drafts {
		d := &r.drafts[i]
		for j := range d.slots {
			switch s := &d.slots[j]; {
			case s.wanted <= s.Storage || !s.Open():
			case !s.fixed():
				claims = append(claims, claim{d, s.site, d.value(s)})
			case !s.active && d.Move(s.ID).Op != cluster.Copy: // its room has gone since it was wanted
				claims = append(claims, claim{d, s.site, alwaysWorthIt})
			}
		}
	}
	for _, c := range claims {
		c.on.wanted -= c.Size
	}
	slices.SortStableFunc(claims, func(a, b claim) int { return cmp.Compare(b.value, a.value) })
	for _, c := range claims {
		if c.on.wanted+c.Size <= c.on.Storage {
			c.on.wanted += c.Size
		} else {
			c.drop(c.on)
		}
	}
}
