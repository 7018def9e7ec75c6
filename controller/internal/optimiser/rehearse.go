package optimiser

import (
	"slices"

	"example.com/vodplane/internal/units"
)

// rehearsal follows the replicator from what the disks store to the placement.
// A copy that moves keeps its room until its replacement exists. Where such moves
// wait for each other, a copy that its title can do without lends its room.
type rehearsal struct {
	*Placement
	at   [][]int // by title: where it is stored by now
	room []units.Bytes
	// recopied is the size of the lenders that have to be copied back.
	recopied units.Bytes
}

// rehearse returns the titles whose moves can never be made, and the bytes that
// the others take beyond the new copies themselves.
func (p *Placement) rehearse() (stuck []int, recopied units.Bytes) {
	var moving []int
	for i, holders := range p.holders {
		if stored := p.Titles[i].Stored; !containsAll(holders, stored) && !containsAll(stored, holders) {
			moving = append(moving, i)
		}
	}
	if len(moving) == 0 {
		return nil, 0
	}
	r := rehearsal{Placement: p, at: make([][]int, len(p.holders)), room: make([]units.Bytes, len(p.Disks))}
	for j, d := range p.Disks {
		r.room[j] = d.Storage
	}
	for i, holders := range p.holders {
		if r.at[i] = p.Titles[i].Stored; containsAll(r.at[i], holders) {
			r.at[i] = holders
		}
		for _, j := range r.at[i] {
			r.room[j] -= p.Titles[i].Size
		}
	}
	for len(moving) > 0 {
		progress := false
		moving = slices.DeleteFunc(moving, func(title int) bool {
			copied, done := r.advance(title)
			progress = progress || copied || done
			return done
		})
		if !progress && !slices.ContainsFunc(moving, func(title int) bool { return r.borrow(title, moving) }) {
			break
		}
	}
	return moving, r.recopied
}

// advance makes those of a title's copies that have room, and after the last gives up the old ones.
func (r *rehearsal) advance(title int) (copied, done bool) {
	size, holders := r.Titles[title].Size, r.holders[title]
	for _, j := range holders {
		if !slices.Contains(r.at[title], j) && r.room[j] >= size {
			r.at[title], r.room[j], copied = moved(r.at[title], none, j), r.room[j]-size, true
		}
	}
	if !containsAll(r.at[title], holders) {
		return copied, false
	}
	for _, j := range r.at[title] {
		if !slices.Contains(holders, j) {
			r.room[j] += size
		}
	}
	r.at[title] = holders
	return copied, true
}

// borrow makes one of a title's copies in room that others lend, if they can.
func (r *rehearsal) borrow(title int, moving []int) bool {
	size := r.Titles[title].Size
	for _, j := range r.holders[title] {
		if slices.Contains(r.at[title], j) {
			continue
		}
		var lenders []int
		room := r.room[j]
		for _, list := range [][]int{moving, r.stored[j]} {
			for i := 0; i < len(list) && room < size; i++ {
				if other := list[i]; r.canLend(other, j) && !slices.Contains(lenders, other) {
					lenders, room = append(lenders, other), room+r.Titles[other].Size
				}
			}
		}
		if room < size {
			continue
		}
		for _, other := range lenders {
			if r.at[other] = moved(r.at[other], j, none); slices.Contains(r.holders[other], j) {
				r.recopied += r.Titles[other].Size
			}
		}
		r.at[title], r.room[j] = moved(r.at[title], none, j), room-size
		return true
	}
	return false
}

func (r *rehearsal) canLend(title, disk int) bool {
	at := r.at[title]
	return slices.Contains(at, disk) && !slices.Contains(r.Titles[title].Pins, disk) && r.safe(title, moved(at, disk, none))
}
