package layout

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/units"
)

func indexes(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// ranked returns a copy of items, highest key first. Ties keep their order.
func ranked(items []int, key func(int) float64) []int {
	items = slices.Clone(items)
	slices.SortStableFunc(items, func(a, b int) int { return cmp.Compare(key(b), key(a)) })
	return items
}

func (p *Problem) popularity(title int) float64 { return p.Titles[title].Popularity }
func (p *Problem) size(title int) float64       { return float64(p.Titles[title].Size) }
func (p *Problem) density(title int) float64    { return p.popularity(title) / p.size(title) }

// fill gives every title its first copy, then its second, and so on. Each goes on
// the first tape with room, trying them in turn from the one that first names.
func (s *state) fill(titles, tapes []int, first func(turn int) int) *state {
	for copies, turn := 0, 0; copies < len(tapes); copies++ {
		titles = slices.DeleteFunc(slices.Clone(titles), func(title int) bool { return s.missingCopies(title) == 0 })
		for _, title := range titles {
			if len(s.holders[title]) != copies {
				continue
			}
			from := first(turn)
			turn++
			for i := range tapes {
				if s.put(title, tapes[(from+i)%len(tapes)]) {
					break
				}
			}
		}
	}
	return s
}

// roundRobin hands out titles to the tapes in turn, as the paper does.
func roundRobin(p *Problem, titles []int) *state {
	return newState(p).fill(titles, indexes(len(p.Tapes)), func(turn int) int { return turn })
}

// pack fills the tapes one after another, beginning with those in most demand
// already, and then the emptiest.
func pack(p *Problem, titles []int) *state {
	s := newState(p)
	demand := make([]float64, len(p.Tapes))
	for i, tape := range p.Tapes {
		for _, h := range tape.Holds {
			demand[i] += p.popularity(h.Title)
		}
	}
	tapes := ranked(indexes(len(p.Tapes)), func(tape int) float64 { return float64(s.free[tape]) })
	return s.fill(titles, ranked(tapes, func(tape int) float64 { return demand[tape] }), func(int) int { return 0 })
}

// organPipe puts the first title in the middle, and the next ones on either side in turn.
func organPipe(titles []int) []int {
	left, right := alternate(titles)
	slices.Reverse(left)
	return append(left, right...)
}

// camel makes an organ pipe of each half of the tape.
func camel(titles []int) []int {
	first, second := alternate(titles)
	return append(organPipe(first), organPipe(second)...)
}

func alternate(titles []int) (even, odd []int) {
	for i, title := range titles {
		if i%2 == 0 {
			even = append(even, title)
		} else {
			odd = append(odd, title)
		}
	}
	return even, odd
}

// serpentineOrganPipe is an organ pipe for a serpentine tape: on every wrap, the nearer the
// head is to focus, the higher the rank of the title that it writes.
func (p *Problem) serpentineOrganPipe(tape int, titles []int, focus float64) (order []int) {
	var total units.Bytes
	for _, title := range titles {
		total += p.Titles[title].Size
	}
	offset, left := p.Tapes[tape].Used, slices.Clone(titles)
	for len(left) > 0 {
		middle := tapetime.PlaceOf(&p.Model, offset+total/units.Bytes(2*len(titles)))
		distance := math.Abs(float64(middle) - focus)
		nearer := min(1, focus+distance) - max(0, focus-distance)
		i := min(int(nearer*float64(len(left))), len(left)-1)
		order, offset = append(order, left[i]), offset+p.Titles[left[i]].Size
		left = slices.Delete(left, i, i+1)
	}
	return order
}

// construct runs one of the methods that do not search.
func construct(p *Problem, method Method, rng *rand.Rand) *state {
	if method == Random {
		return roundRobin(p, rng.Perm(len(p.Titles)))
	}
	key, shape := p.popularity, organPipe
	if method == OrganPipePerByte {
		key = p.density
	}
	if method == Camel {
		shape = camel
	}
	s := roundRobin(p, ranked(indexes(len(p.Titles)), key))
	for tape, order := range s.orders {
		s.orders[tape] = shape(ranked(order, key))
	}
	return s
}

// rankWithAffinity ranks titles by popularity per byte, but keeps those with affinities
// side by side, in groups that fill at most a quarter of a tape.
func rankWithAffinity(p *Problem) []int {
	type group struct {
		size       units.Bytes
		popularity float64
		leader     int
	}
	groups := make([]group, len(p.Titles))
	for i, t := range p.Titles {
		groups[i] = group{t.Size, t.Popularity, i}
	}
	find := func(i int) *group {
		for groups[i].leader != i {
			groups[i].leader = groups[groups[i].leader].leader
			i = groups[i].leader
		}
		return &groups[i]
	}
	var room units.Bytes
	for _, tape := range p.Tapes {
		room = max(room, tape.Capacity-tape.Used)
	}
	for _, i := range ranked(indexes(len(p.Affinities)), func(i int) float64 { return p.Affinities[i].Rate }) {
		if a, b := find(p.Affinities[i].A), find(p.Affinities[i].B); a != b && a.size+b.size <= room/4 {
			a.size, a.popularity, b.leader = a.size+b.size, a.popularity+b.popularity, a.leader
		}
	}
	byGroup := ranked(indexes(len(p.Titles)), func(i int) float64 { return float64(find(i).leader) })
	return ranked(byGroup, func(i int) float64 { return find(i).popularity / float64(find(i).size) })
}
