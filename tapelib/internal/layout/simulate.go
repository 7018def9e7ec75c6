package layout

import (
	"errors"
	"iter"
	"slices"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/units"
)

// Simulate serves recalls one by one on one drive, and returns their mean cost.
// It reads a title's copies in turn, unless one is in the drive, and passes over
// titles that have none.
func Simulate(p Problem, orders [][]int, recalls iter.Seq[int]) (Cost, error) {
	if err := p.validate(); err != nil {
		return Cost{}, err
	}
	if err := p.check(orders); err != nil {
		return Cost{}, err
	}
	type site struct {
		tape   int
		offset units.Bytes
	}
	sites := make([][]site, len(p.Titles))
	for tape, t := range p.Tapes {
		for _, h := range t.Holds {
			sites[h.Title] = append(sites[h.Title], site{tape, h.Offset})
		}
	}
	for tape, order := range orders {
		offset := p.Tapes[tape].Used
		for _, title := range order {
			sites[title] = append(sites[title], site{tape, offset})
			offset += p.Titles[title].Size
		}
	}

	m := &p.Model
	heads, mounted, turns := make([]tapetime.Place, len(p.Tapes)), -1, make([]int, len(p.Titles))
	var served, mounts, seek, exchange, transfer float64
	for title := range recalls {
		if !p.isTitle(title) {
			return Cost{}, errors.New("a recall names an unknown title")
		}
		if len(sites[title]) == 0 {
			continue
		}
		choice := slices.IndexFunc(sites[title], func(s site) bool { return s.tape == mounted })
		if choice < 0 {
			choice = turns[title] % len(sites[title])
			turns[title]++
		}
		s, size := sites[title][choice], p.Titles[title].Size
		if mounted >= 0 && mounted != s.tape { // the first load is no part of the long run
			parked, rewind := tapetime.Park(m, heads[mounted])
			heads[mounted] = parked
			mounts, exchange = mounts+1, exchange+(rewind+tapetime.Exchange(m)).Seconds()
		}
		seek += tapetime.Seek(m, heads[s.tape], tapetime.PlaceOf(m, s.offset)).Seconds()
		transfer += float64(size) * 8 / float64(m.Rate)
		heads[s.tape], mounted = tapetime.PlaceOf(m, s.offset+size), s.tape
		served++
	}
	served = max(served, 1)
	return Cost{
		Seek: units.Seconds(seek / served), Exchange: units.Seconds(exchange / served),
		Transfer: units.Seconds(transfer / served), Mounts: mounts / served,
	}, nil
}
