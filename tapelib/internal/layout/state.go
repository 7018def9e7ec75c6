package layout

import (
	"slices"

	"example.com/vodplane/internal/units"
)

// state is a layout in the making.
type state struct {
	*Problem
	orders  [][]int       // by tape, the new titles
	free    []units.Bytes // by tape
	holders [][]int       // by title, the tapes that hold it, old and new
}

func newState(p *Problem) *state {
	s := &state{Problem: p, orders: make([][]int, len(p.Tapes)), holders: make([][]int, len(p.Titles))}
	for i, tape := range p.Tapes {
		s.free = append(s.free, max(0, tape.Capacity-tape.Used))
		for _, h := range tape.Holds {
			if !slices.Contains(s.holders[h.Title], i) {
				s.holders[h.Title] = append(s.holders[h.Title], i)
			}
		}
	}
	return s
}

// stateOf rebuilds the state of orders that are known to be feasible.
func stateOf(p *Problem, orders [][]int) *state {
	s := newState(p)
	for tape, order := range orders {
		for _, title := range order {
			s.put(title, tape)
		}
	}
	return s
}

func (s *state) clone() *state { return stateOf(s.Problem, s.orders) }

// put appends a title to a tape, if it fits there and is not there yet.
func (s *state) put(title, tape int) bool {
	if s.Titles[title].Size > s.free[tape] || slices.Contains(s.holders[title], tape) {
		return false
	}
	s.orders[tape] = append(s.orders[tape], title)
	s.free[tape] -= s.Titles[title].Size
	s.holders[title] = append(s.holders[title], tape)
	return true
}

// reassign records that a title changes tapes, and leaves the orders to the caller.
func (s *state) reassign(title, from, to int) {
	s.holders[title][slices.Index(s.holders[title], from)] = to
	s.free[from] += s.Titles[title].Size
	s.free[to] -= s.Titles[title].Size
}

// missingCopies returns how many more copies a title should have.
func (s *state) missingCopies(title int) int {
	return max(0, max(1, s.Titles[title].Copies)-len(s.holders[title]))
}

// shortfall counts the titles with no copy, and all the copies that are lacking.
func (s *state) shortfall() (lost, copies int) {
	for title := range s.Titles {
		if len(s.holders[title]) == 0 {
			lost++
		}
		copies += min(s.missingCopies(title), len(s.Tapes)+1)
	}
	return lost, copies
}

func (s *state) shareTape(a, b int) bool {
	return slices.ContainsFunc(s.holders[a], func(tape int) bool { return slices.Contains(s.holders[b], tape) })
}

// newCopies returns the number of new copies.
func (s *state) newCopies() (n int) {
	for _, order := range s.orders {
		n += len(order)
	}
	return n
}

func (s *state) layout() Layout {
	l := Layout{Tapes: s.orders, Cost: newCostModel(s).cost()}
	for title := range s.Titles {
		if s.missingCopies(title) > 0 {
			l.Unplaced = append(l.Unplaced, title)
		}
	}
	return l
}
