package layout

import (
	"cmp"
	"math"
	"slices"
	"time"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/units"
)

// Cost is the mean time of one recall on one drive.
type Cost struct {
	// Seek is the winding to the title, from the last one read or from where the tape was loaded.
	Seek time.Duration
	// Exchange is the rewinding, unloading, fetching and loading.
	Exchange time.Duration
	Transfer time.Duration
	// Mounts is the share of recalls that need another cartridge.
	Mounts float64
}

// Service returns the whole time.
func (c Cost) Service() time.Duration {
	return units.Seconds(c.Seek.Seconds() + c.Exchange.Seconds() + c.Transfer.Seconds())
}

// Evaluate returns the expected cost once orders are appended to the tapes, or
// with nil orders the cost of the tapes as they stand. Recalls are independent
// draws by popularity among the titles that have a copy, and a title's copies
// share its recalls equally. Affinities count toward the mounts only.
func Evaluate(p Problem, orders [][]int) (Cost, error) {
	if err := p.validate(); err != nil {
		return Cost{}, err
	}
	if err := p.check(orders); err != nil {
		return Cost{}, err
	}
	return newCostModel(stateOf(&p, orders)).cost(), nil
}

// costModel prices a state, in seconds. It stays valid while titles change places
// and tapes, but not if copies are added.
type costModel struct {
	*state
	share       []float64 // by title, the chance that a recall reads one given copy
	neighbours  [][]link  // by title
	independent float64   // the share of recalls that no affinity explains
	exchange    float64

	points, sorted []point // scratch space
	buckets        []int
	zones          []float64
}

// link is one end of an affinity, with its share of all recalls.
type link struct {
	title int
	share float64
}

// point is a place at which reads begin or end, with the chance of each.
type point struct {
	place      tapetime.Place
	begin, end float64
}

func newCostModel(s *state) *costModel {
	p := &costModel{
		state: s, share: make([]float64, len(s.Titles)), neighbours: make([][]link, len(s.Titles)),
		exchange: tapetime.Exchange(&s.Model).Seconds(), zones: make([]float64, s.Model.Zones),
	}
	var popularity, placed, linked float64
	for title, holders := range s.holders {
		if len(holders) > 0 {
			popularity += s.Titles[title].Popularity
			placed++
		}
	}
	for title, holders := range s.holders {
		if copies := float64(len(holders)); copies > 0 && popularity > 0 {
			p.share[title] = s.Titles[title].Popularity / popularity / copies
		} else if copies > 0 {
			p.share[title] = 1 / placed / copies
		}
	}
	popularity = cmp.Or(popularity, placed, 1)
	counts := func(a Affinity) bool { return a.A != a.B && len(s.holders[a.A]) > 0 && len(s.holders[a.B]) > 0 }
	for _, a := range s.Affinities {
		if counts(a) {
			linked += a.Rate
		}
	}
	for _, a := range s.Affinities {
		if share := a.Rate / (popularity + linked); counts(a) {
			p.neighbours[a.A] = append(p.neighbours[a.A], link{a.B, share})
			p.neighbours[a.B] = append(p.neighbours[a.B], link{a.A, share})
		}
	}
	p.independent = popularity / (popularity + linked)
	return p
}

// crossTapeShare returns the share of recalls that go between a title and its neighbours on other tapes.
func (p *costModel) crossTapeShare(title int) (share float64) {
	for _, neighbour := range p.neighbours[title] {
		if !p.shareTape(title, neighbour.title) {
			share += neighbour.share
		}
	}
	return share
}

// shift moves a title between tapes, and returns the change in the affinities' cost.
func (p *costModel) shift(title, from, to int) float64 {
	before := p.crossTapeShare(title)
	p.reassign(title, from, to)
	return (p.crossTapeShare(title) - before) * p.exchange
}

func (p *costModel) cost() Cost {
	var seek, rewind, transfer, mounts float64
	for tape, order := range p.orders {
		mass, s, r := p.seekTerms(tape, order)
		seek, rewind, mounts = seek+s, rewind+r, mounts+p.independent*mass*max(0, 1-mass)
	}
	for title, t := range p.Titles {
		mounts += p.crossTapeShare(title) / 2
		transfer += p.share[title] * float64(len(p.holders[title])) * float64(t.Size) * 8 / float64(p.Model.Rate)
	}
	return Cost{
		Seek: units.Seconds(seek), Exchange: units.Seconds(rewind + mounts*p.exchange),
		Transfer: units.Seconds(transfer), Mounts: mounts,
	}
}

// price returns the part of the cost that depends on one tape alone.
func (p *costModel) price(tape int, order []int) float64 {
	mass, seek, rewind := p.seekTerms(tape, order)
	return seek + rewind + p.independent*mass*(1-mass)*p.exchange
}

// seekTerms returns the chance P that a recall reads a tape, and the tape's terms of
// the expected seek and rewind. With zone(i) the zone nearest to end(i):
//
//	seek   = Σi Σj p(i)·p(j) · (|end(i) − begin(j)| + (1−P)/P · |zone(i) − begin(j)|)
//	rewind = (1−P) · Σi p(i) · |end(i) − zone(i)|
func (p *costModel) seekTerms(tape int, order []int) (mass, seek, rewind float64) {
	m := &p.Model
	points := p.points[:0]
	for _, h := range p.Tapes[tape].Holds {
		share := p.share[h.Title]
		points = append(points, point{tapetime.PlaceOf(m, h.Offset), share, 0},
			point{tapetime.PlaceOf(m, h.Offset+p.Titles[h.Title].Size), 0, share})
	}
	offset, previous := p.Tapes[tape].Used, 0.0
	for _, title := range order {
		points = append(points, point{tapetime.PlaceOf(m, offset), p.share[title], previous})
		offset, previous = offset+p.Titles[title].Size, p.share[title]
	}
	p.points = append(points, point{tapetime.PlaceOf(m, offset), 0, previous})

	clear(p.zones)
	var ends, parks distances
	for _, pt := range p.points {
		zone := tapetime.NearestZone(m, pt.place)
		parked := tapetime.ZonePlace(m, zone)
		p.zones[zone] += pt.end
		ends.expect(pt.place, pt.end)
		parks.expect(parked, pt.end)
		rewind += pt.end * math.Abs(float64(pt.place-parked))
	}
	if mass = ends.mass; mass == 0 {
		return 0, 0, 0
	}
	var within, afterLoad float64
	zone := 0
	for _, pt := range p.sortPoints() {
		for ; zone < m.Zones && tapetime.ZonePlace(m, zone) <= pt.place; zone++ {
			parks.pass(tapetime.ZonePlace(m, zone), p.zones[zone])
		}
		ends.pass(pt.place, pt.end)
		within += pt.begin * ends.to(pt.place)
		afterLoad += pt.begin * parks.to(pt.place)
	}
	away := max(0, 1-mass)
	return mass, max(0, within+away/mass*afterLoad) * m.Seek.Seconds(), away * rewind * m.Rewind.Seconds()
}

// distances sums the weighted distances from a set of places to a place that
// sweeps along the tape. Each is added by expect, and later passed.
type distances struct{ mass, moment float64 }

func (d *distances) expect(at tapetime.Place, weight float64) {
	d.mass += weight
	d.moment += weight * float64(at)
}

func (d *distances) pass(at tapetime.Place, weight float64) { d.expect(at, -2*weight) }

func (d *distances) to(at tapetime.Place) float64 { return d.moment - d.mass*float64(at) }

// sortPoints sorts by place. Places on a serpentine tape are spread evenly, so
// buckets do it in linear time.
func (p *costModel) sortPoints() []point {
	byPlace := func(a, b point) int { return cmp.Compare(a.place, b.place) }
	n, inOrder := len(p.points), 1
	for inOrder < n && p.points[inOrder-1].place <= p.points[inOrder].place {
		inOrder++
	}
	if inOrder == n {
		return p.points
	}
	bucket := func(pt point) int { return int(min(pt.place, 1) * tapetime.Place(n-1)) }
	p.sorted, p.buckets = slices.Grow(p.sorted[:0], n)[:n], slices.Grow(p.buckets[:0], n+1)[:n+1]
	clear(p.buckets)
	for _, pt := range p.points {
		p.buckets[bucket(pt)+1]++
	}
	for i := range n {
		p.buckets[i+1] += p.buckets[i]
	}
	for _, pt := range p.points {
		next := &p.buckets[bucket(pt)]
		p.sorted[*next] = pt
		*next++
	}
	begin := 0
	for _, end := range p.buckets[:n] {
		if end-begin > 1 {
			slices.SortFunc(p.sorted[begin:end], byPlace)
		}
		begin = end
	}
	return p.sorted
}
