package optimiser

import (
	"cmp"
	"math"
	"slices"
)

// ranked is a title with what a copy of it saves for each byte.
type ranked struct {
	title int
	worth float64
}

func byWorth(a, b ranked) int {
	switch {
	case a.worth < b.worth:
		return -1
	case a.worth > b.worth:
		return 1
	}
	return a.title - b.title
}

// victims has, for each source, the copies that could give way, the least worthy
// first. They are as they were when it was made.
type victims struct {
	*Placement
	bySource [][]ranked
}

func (p *Placement) victims() victims {
	v := victims{p, make([][]ranked, len(p.Sources))}
	for i := range p.holders {
		for _, j := range p.holders[i] {
			if p.canDrop(i, j) {
				v.bySource[j] = append(v.bySource[j], ranked{i, p.worth(i, j)})
			}
		}
	}
	for _, list := range v.bySource {
		slices.SortFunc(list, byWorth)
	}
	return v
}

// cheapest returns the worth of the least worthy room on any open source.
func (v victims) cheapest() float64 {
	least := math.Inf(1)
	for _, list := range v.bySource {
		if len(list) > 0 {
			least = min(least, list[0].worth)
		}
	}
	return least
}

// evict adds to the proposal that the least worthy copies leave a source, until
// what it is to hold fits. It reports whether that can be done.
func (v victims) evict(source int) bool {
	var few [8]int
	chosen, short := few[:0], -v.free[source]
	for i := 0; short > 0 && i < len(v.bySource[source]); i++ {
		if title := v.bySource[source][i].title; v.canDrop(title, source) && !v.proposes(title) {
			chosen, short = append(chosen, title), short-v.Titles[title].Size
		}
	}
	if short > 0 {
		return false
	}
	// A large last victim may have made earlier ones needless.
	for _, title := range slices.Backward(chosen) {
		if size := v.Titles[title].Size; short+size <= 0 {
			short += size
		} else {
			v.propose(edit{title, source, none})
		}
	}
	return v.free[source] >= 0
}

// idlest returns the open sources, first those on which more load would cost least.
func (p *Placement) idlest() (sources []int) {
	load := p.evenLoads()
	for j, s := range p.Sources {
		if load[j] /= float64(s.Streams); !s.Closed {
			sources = append(sources, j)
		}
	}
	// Prices that differ by less than this tell the sources apart no better than rounding does.
	grain := 1e-8 * max(p.Viewers, 1)
	slices.SortStableFunc(sources, func(a, b int) int {
		return cmp.Or(cmp.Compare(math.Round(p.loadPrices[a]/grain), math.Round(p.loadPrices[b]/grain)), cmp.Compare(load[a], load[b]))
	})
	return sources
}

// evenLoads returns each source's load if every title's were split evenly among its holders.
func (p *Placement) evenLoads() []float64 {
	load := make([]float64, len(p.Sources))
	for i, holders := range p.holders {
		for _, j := range holders {
			load[j] += p.Titles[i].Load / float64(len(holders))
		}
	}
	return load
}
