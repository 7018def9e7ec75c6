package planning

import (
	"cmp"
	"math"
	"slices"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
)

// maxCandidates bounds the titles that get new copies in one round.
const maxCandidates = 4000

// An archived title is fetched into empty storage at one request a week, and in
// the place of another at three a day.
const (
	rateToFetch    = 1.0 / (7 * 24 * 3600)
	rateToDisplace = 3.0 / (24 * 3600)
)

const resources = 5

func amounts(v resource.Vector) [resources]float64 {
	return [...]float64{float64(v.Network), float64(v.Disk), float64(v.Memory), float64(v.CPU), float64(v.Streams)}
}

// spread finds sources for the load that overflows, and for the archived titles
// that should be on disk. Free storage is used first. Then, the worthiest
// first, they displace copies that are worth much less.
func (r *round) spread() {
	var candidates []*draft
	for i := range r.drafts {
		if d := &r.drafts[i]; r.overflows(d) {
			candidates = append(candidates, d)
		}
	}
	candidates = append(candidates, r.worthStocking()...)
	slices.SortStableFunc(candidates, func(a, b *draft) int { return cmp.Compare(b.bid(), a.bid()) })
	candidates = candidates[:min(len(candidates), maxCandidates)]
	if len(candidates) == 0 {
		return
	}
	r.allocate(candidates, r.roomBelow(neverWorthIt))
	candidates = slices.DeleteFunc(candidates, func(d *draft) bool { return d.placed() || d.serving() == 0 && d.Rate < rateToDisplace })
	for len(candidates) > 0 {
		band := 1
		for band < len(candidates) && candidates[band].bid() > candidates[0].bid()/2 {
			band++
		}
		r.allocate(candidates[:band], r.roomBelow(candidates[band-1].bid()))
		candidates = candidates[band:]
	}
}

// overflows reports whether a title that is on disk needs another copy.
func (r *round) overflows(d *draft) bool {
	if d.overflow == 0 && !d.crowded || d.serving() == 0 {
		return false
	}
	// Refusals outweigh a forecast that says there is room.
	if d.crowded && !slices.ContainsFunc(d.slots, func(s slot) bool { return !s.active }) {
		d.overflow = max(d.overflow, 2*leastCarried)
		return true
	}
	// The headroom takes an overflow that is small beside the load and the source.
	return d.overflow >= max(leastCarried, min(d.Load*r.scale/10, d.slots[0].holds(d)/2))
}

// worthStocking returns the archived titles that would be better on disk. When
// the disks are nearly full, a copy may well be displaced before anybody asks
// for it, so only a title that is sure to be asked for is fetched.
func (r *round) worthStocking() []*draft {
	if len(r.archived) == 0 {
		return nil
	}
	var free, storage units.Bytes // spare replicas do not count as free: they show that room was needed
	for _, s := range r.open {
		free, storage = free+max(0, s.Storage-r.state.Usage(s.ID).Total()), storage+s.Storage
	}
	least := math.Inf(1)
	r.eachSurplus(func(d *draft, s *slot) { least = min(least, d.value(s)) })
	return slices.DeleteFunc(r.archived, func(d *draft) bool {
		return d.serving() > 0 || free < storage/4 && (d.Rate < rateToDisplace || d.bid() <= least && d.Size > free)
	})
}

func (d *draft) placed() bool { return d.overflow == 0 || d.overflow < leastCarried && d.serving() > 0 }

// allocate runs predictive placement on some titles' overflow.
func (r *round) allocate(drafts []*draft, room []units.Bytes) {
	supplies := make([]placement.Supply, len(r.open))
	for j, s := range r.open {
		free := amounts(s.Limits)
		for k, limit := range free {
			if free[k] = limit * s.usable * (1 - s.level); limit == 0 {
				free[k] = math.Inf(1)
			}
		}
		supplies[j] = placement.Supply{Storage: float64(room[j]), Free: free[:]}
	}
	demands := make([]placement.Demand, len(drafts))
	for i, d := range drafts {
		demands[i] = r.demand(d)
	}
	for _, a := range placement.Predictive(supplies, demands, placement.PredictiveOptions{Grain: leastCarried}) {
		d := drafts[a.Title]
		first := d.serving() == 0
		if first || a.Streams >= leastCarried {
			d.add(r.open[a.Source], cluster.Needed, a.Streams)
			d.overflow = max(0, d.overflow-a.Streams)
			r.stocked = r.stocked || first
		}
	}
}

func (r *round) demand(d *draft) placement.Demand {
	// A copy may run slowly, so it is charged no more than a tenth of a stream.
	rate := min(d.Size.Per(r.Period), d.BitRate/10)
	need, loading := amounts(d.need), amounts(resource.Vector{Disk: rate, Network: rate})
	demand := placement.Demand{Size: float64(d.Size), Streams: d.overflow, Revenue: revenue(d.Title), Need: need[:], Loading: loading[:]}
	for _, s := range d.slots {
		if s.Open() {
			demand.Barred = append(demand.Barred, s.index)
		}
	}
	for _, replica := range d.Replicas {
		switch s := r.sites[replica.Source]; {
		case s.IsArchive() || !s.Open() || !replica.Sound():
		case replica.Class == cluster.Active:
			demand.Active = append(demand.Active, s.index)
		case replica.Class == cluster.Retiring:
			demand.Retiring = append(demand.Retiring, s.index)
		default:
			demand.Spare = append(demand.Spare, s.index)
		}
	}
	return demand
}

func (d *draft) add(s *site, kind cluster.WantKind, streams float64) {
	d.slots = append(d.slots, slot{site: s, kind: kind, added: true, active: d.Replica(s.ID).Class == cluster.Active})
	d.slots[len(d.slots)-1].carry(d, streams)
	s.wanted += d.Size
}
