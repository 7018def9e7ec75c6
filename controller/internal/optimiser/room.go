package optimiser

import (
	"cmp"
	"math"
	"slices"
)

// victim is a copy that could give way, with the viewers a day that it saves for each byte.
type victim struct {
	title int
	worth float64
}

// victims has, for each disk, the copies that could give way, as they were when it was made.
type victims struct {
	*Placement
	byDisk [][]victim
	sorted []bool
}

func (p *Placement) victims() *victims {
	v := &victims{p, make([][]victim, len(p.Disks)), make([]bool, len(p.Disks))}
	for i, holders := range p.holders {
		for _, j := range holders {
			if p.canDrop(i, j) {
				saves := p.Saves(i, j)
				if len(holders) == 1 {
					saves += p.recallCharge(&p.Titles[i])
				}
				v.byDisk[j] = append(v.byDisk[j], victim{i, saves / float64(max(p.Titles[i].Size, 1))})
			}
		}
	}
	return v
}

// on returns a disk's victims, the least worthy first.
func (v *victims) on(disk int) []victim {
	list := v.byDisk[disk]
	if !v.sorted[disk] {
		v.sorted[disk] = true
		slices.SortFunc(list, func(a, b victim) int { return cmp.Or(cmp.Compare(a.worth, b.worth), a.title-b.title) })
	}
	return list
}

// cheapest returns the worth of the least worthy room on any open disk.
func (v *victims) cheapest() float64 {
	least := math.Inf(1)
	for _, list := range v.byDisk {
		for _, c := range list {
			least = min(least, c.worth)
		}
	}
	return least
}

// canDrop reports whether a title can do without its copy on a disk.
func (p *Placement) canDrop(title, disk int) bool {
	t, holders := &p.Titles[title], p.holders[title]
	switch {
	case len(holders) <= len(t.Fixed) || !slices.Contains(holders, disk):
		return false
	case len(holders) == 1:
		return p.allows(title, nil)
	}
	return p.allows(title, moved(holders, disk, none))
}

// evict adds to the proposal that the least worthy copies leave a disk, until
// what it is to hold fits. It reports whether that can be done.
func (v *victims) evict(disk int) bool {
	if v.free[disk] >= 0 {
		return true
	}
	var few [8]int
	chosen, short := few[:0], -v.free[disk]
	for _, c := range v.on(disk) {
		if v.canDrop(c.title, disk) && !v.proposes(c.title) {
			chosen, short = append(chosen, c.title), short-v.Titles[c.title].Size
			if short <= 0 {
				break
			}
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
			v.propose(title, moved(v.holders[title], disk, none))
		}
	}
	return true
}

func (p *Placement) proposes(title int) bool {
	return slices.ContainsFunc(p.pending, func(e edit) bool { return e.title == title })
}

// canTake reports whether a disk could be given a copy of a title, if room were made.
func (p *Placement) canTake(title, disk int) bool {
	t, d := &p.Titles[title], &p.Disks[disk]
	return !d.Closed && d.Storage >= t.Size && (t.Origin != Nowhere || len(t.Target) > 0) &&
		!slices.Contains(p.holders[title], disk) && !slices.Contains(t.Barred, disk)
}

// idlest returns the open disks, first those on which more load would cost least.
func (p *Placement) idlest() (disks []int) {
	load := p.evenLoads()
	for j, d := range p.Disks {
		if load[j] /= float64(d.Streams); !d.Closed {
			disks = append(disks, j)
		}
	}
	// Prices that differ by less than this tell the disks apart no better than rounding does.
	grain := negligible * negligible * max(p.viewers, 1)
	slices.SortStableFunc(disks, func(a, b int) int {
		return cmp.Or(cmp.Compare(math.Round(p.loadPrices[a]/grain), math.Round(p.loadPrices[b]/grain)), cmp.Compare(load[a], load[b]))
	})
	return disks
}

// evenLoads returns each disk's load if every title's were split evenly among its holders.
func (p *Placement) evenLoads() []float64 {
	load := make([]float64, len(p.Disks))
	for i, holders := range p.holders {
		for _, j := range holders {
			load[j] += p.Titles[i].Load / float64(len(holders))
		}
	}
	return load
}
