package planning

import (
	"cmp"
	"math"
	"slices"

	"example.com/vodplane/internal/cluster"
)

// The gaps between these thresholds are what keep a noisy forecast from making moves.
const (
	// leastCarried is the load, in streams, for which one more copy is needed.
	leastCarried = 0.25
	// A copy is given up if the title's other holders could take its load and stay
	// below idleLevel. An extra one becomes needed if they would pass extraLevel.
	extraLevel = 0.8
	idleLevel  = 0.5
	// negligibleLoad is the load for each surplus copy below which it is given up.
	negligibleLoad = 0.02
)

// pourAll spreads each title's load over its holders, as admission will. The
// titles with most copies and most load come last, so the overflow is theirs:
// one more copy of them relieves most.
func (r *round) pourAll() {
	var heavy []*draft
	for i := range r.drafts {
		d := &r.drafts[i]
		holders := d.serving()
		switch load := d.Load * r.scale; {
		case holders == 0:
			if d.overflow = load; d.worthFetching() && !d.Awaited {
				r.archived = append(r.archived, d)
			}
		case load >= leastCarried:
			heavy = append(heavy, d)
		case load > 0:
			for i := range d.slots {
				if s := &d.slots[i]; s.serves {
					s.carry(d, load/float64(holders))
				}
			}
		}
	}
	slices.SortStableFunc(heavy, func(a, b *draft) int {
		return cmp.Or(cmp.Compare(len(a.slots), len(b.slots)), cmp.Compare(a.Load, b.Load))
	})
	for _, d := range heavy {
		d.overflow = d.pour(d.Load*r.scale, d.where(func(s *slot) bool { return s.serves }))
	}
}

func (d *draft) serving() (n int) {
	for _, s := range d.slots {
		if s.serves {
			n++
		}
	}
	return n
}

func (d *draft) where(keep func(*slot) bool) (slots []*slot) {
	for i := range d.slots {
		if keep(&d.slots[i]) {
			slots = append(slots, &d.slots[i])
		}
	}
	return slots
}

func (s *slot) carry(d *draft, streams float64) {
	s.carried += streams
	s.level += streams / s.holds(d)
}

// pour raises the lowest of some slots to a common level of at most 1, and
// returns the load that is left.
func (d *draft) pour(load float64, slots []*slot) float64 {
	slices.SortStableFunc(slots, func(a, b *slot) int { return cmp.Compare(a.level, b.level) })
	level, width, volume := math.Inf(1), 0.0, load
	for _, s := range slots {
		if s.level < level {
			holds := s.holds(d)
			width, volume = width+holds, volume+holds*s.level
			level = volume / width
		}
	}
	for _, s := range slots {
		streams := max(0, min(level, 1)-s.level) * s.holds(d)
		s.carry(d, streams)
		load -= streams
	}
	return max(0, load)
}

// label decides which of a title's slots are needed, which are extra and which go.
func (r *round) label(d *draft) {
	if len(d.slots) > 1 && !d.crowded && !d.Held(r.now) {
		r.shed(d)
	}
	if d.serving() > 1 {
		return
	}
	// An archived title's one copy on disk stays while there is room. If nobody
	// asks for it, it is the first to give way.
	for i := range d.slots {
		if s := &d.slots[i]; !s.fixed() && d.Rate > 0 {
			s.kind = cluster.Needed
		} else if !s.fixed() {
			s.kind = cluster.Extra
		}
	}
}

// shed asks of each surplus slot in turn whether the others could do without it.
func (r *round) shed(d *draft) {
	surplus := d.where(func(s *slot) bool { return !s.fixed() })
	if len(surplus) == 0 {
		return
	}
	slices.SortStableFunc(surplus, func(a, b *slot) int {
		return score(a.active, a.kind == cluster.Needed) - score(b.active, b.kind == cluster.Needed)
	})
	others := d.where(func(s *slot) bool { return s.serves })
	left, share := len(others), d.Load*r.scale/float64(len(others))
	var dropped []*site
	for _, s := range surplus {
		wasExtra := s.kind == cluster.Extra
		if s.kind = cluster.Needed; len(others) == 1 {
			continue
		}
		rest := slices.DeleteFunc(slices.Clone(others), func(o *slot) bool { return o == s })
		fitsBelow := func(level float64) bool {
			room := 0.0
			for _, o := range rest {
				room += max(0, level-o.level) * o.holds(d)
			}
			return room >= max(s.carried, share)
		}
		switch {
		case d.Load < negligibleLoad*float64(left-1), fitsBelow(idleLevel):
			dropped, left = append(dropped, s.site), left-1
		case share < leastCarried/2, wasExtra && fitsBelow(extraLevel):
			s.kind = cluster.Extra
		default:
			continue
		}
		others = rest
		s.carry(d, d.pour(s.carried, others)-s.carried)
	}
	for _, s := range dropped {
		d.drop(s)
	}
}
