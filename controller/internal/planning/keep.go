package planning

import (
	"slices"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

// keep marks the slots that a title's pin and minimum need, and makes the rest
// needed or extra. It only names copies that exist or are wanted already: a
// missing one is the replicator's to place.
func (r *round) keep(d *draft) {
	short, holders := d.MinCopies, make([]*site, 0, 4)
	for _, replica := range d.Replicas {
		if s := r.sites[replica.Source]; s.IsArchive() && s.Open() && replica.Class == cluster.Active {
			short, holders = short-max(1, len(replica.Cartridges)), append(holders, s)
		}
	}
	r.adopt(d, short)
	pins := r.pinned(d)
	kept := make([]*site, 0, 4)
	for len(kept) < max(short, len(pins)) {
		var best *slot
		bestScore := -1
		for i := range d.slots {
			s := &d.slots[i]
			newZone := !slices.ContainsFunc(holders, func(h *site) bool { return h.Zone == s.Zone })
			newHost := !slices.ContainsFunc(holders, func(h *site) bool { return h.Zone == s.Zone && h.Host == s.Host })
			score := score(slices.Contains(pins, s.site), newZone, newHost, s.active, s.kind == cluster.Minimum)
			if s.Open() && !slices.Contains(kept, s.site) && score > bestScore {
				best, bestScore = s, score
			}
		}
		if best == nil {
			break
		}
		kept, holders = append(kept, best.site), append(holders, best.site)
	}
	for i := range d.slots {
		switch s := &d.slots[i]; {
		case !s.Open():
		case slices.Contains(pins, s.site):
			s.kind = cluster.Pinned
		case slices.Contains(kept, s.site):
			s.kind = cluster.Minimum
		case s.fixed():
			s.kind = cluster.Extra
		}
	}
}

// score ranks by the first criterion, then by the next.
func score(criteria ...bool) (score int) {
	for _, met := range criteria {
		if score *= 2; met {
			score++
		}
	}
	return score
}

// adopt takes into the target the replicas that the minimum cannot do without.
func (r *round) adopt(d *draft, short int) {
	for _, s := range d.slots {
		if s.Open() {
			short--
		}
	}
	for _, replica := range d.Replicas {
		if short <= 0 {
			return
		}
		if s := r.sites[replica.Source]; !s.IsArchive() && s.Open() && replica.Class == cluster.Active && d.slotOn(s) == nil {
			d.slots = append(d.slots, slot{site: s, kind: cluster.Minimum, active: true})
			short--
		}
	}
}

// pinned returns the sources among a title's slots that meet its pin. While
// none of those that it names does, any one disk stands in.
func (r *round) pinned(d *draft) (pins []*site) {
	if d.Pin == nil {
		return nil
	}
	var standIn *site
	bestScore := -1
	for _, s := range d.slots {
		if slices.Contains(d.Pin.Sources, s.ID) && s.serves {
			pins = append(pins, s.site)
		}
		if score := score(s.kind == cluster.Pinned, s.active); s.serves && score > bestScore {
			standIn, bestScore = s.site, score
		}
	}
	if pins == nil && standIn != nil {
		pins = append(pins, standIn)
	}
	return pins
}

// pin adds the slots that pins lack, wherever fixed ones leave room for them.
func (r *round) pin() {
	var room []units.Bytes
	add := func(d *draft, s *site) {
		if s != nil && s.Open() && d.slotOn(s) == nil && room[s.index] >= d.Size {
			room[s.index] -= d.Size
			d.add(s, cluster.Pinned, 0)
		}
	}
	for i := range r.drafts {
		d := &r.drafts[i]
		if d.Pin == nil {
			continue
		}
		if room == nil {
			r.account()
			room = r.roomBelow(alwaysWorthIt)
		}
		for _, id := range d.Pin.Sources {
			add(d, r.sites[id])
		}
		if len(r.pinned(d)) == 0 {
			add(d, r.anyDisk(d, room))
		}
		r.keep(d) // the pins may meet the minimum now
	}
}

// anyDisk returns a disk with room for a title: one that has the bytes, or else the emptiest.
func (r *round) anyDisk(d *draft, room []units.Bytes) (best *site) {
	for _, s := range r.open {
		switch {
		case room[s.index] < d.Size:
		case d.Replica(s.ID).Class != cluster.Absent:
			return s
		case best == nil || s.free() > best.free():
			best = s
		}
	}
	return best
}
