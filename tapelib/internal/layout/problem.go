// Package layout chooses which cartridge each title goes on, and in what order.
package layout

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/vodplane/internal/tapetime"
	"example.com/vodplane/internal/units"
)

const maxSize = 1 << 56 // keeps sums of sizes from overflowing

// Problem is a set of titles, and the tapes that hold them or may receive them.
// Titles and tapes are referred to by their indexes.
type Problem struct {
	Model      tapetime.Model
	Titles     []Title
	Tapes      []Tape
	Affinities []Affinity
}

// Title is something to place.
type Title struct {
	// ID names the title in errors.
	ID string
	// Size is the space that it takes on tape.
	Size units.Bytes
	// Popularity is its rate of recalls, in any unit. If all are zero, all count alike.
	Popularity float64
	// Copies is how many tapes should hold it, those that already do included. Zero means 1.
	Copies int
}

// Tape is a cartridge. New titles go after Used, and end by Capacity.
type Tape struct {
	Capacity, Used units.Bytes
	// Holds lists the titles within Used, which stay where they are. The rest is dead space.
	Holds []Held
}

// Held is a title that is already on a tape.
type Held struct {
	Title  int
	Offset units.Bytes
}

// Affinity says that two titles are recalled one right after the other, as
// episodes are, at a rate in the unit of Popularity. Apart, they cost a mount.
type Affinity struct {
	A, B int
	Rate float64
}

// Layout says what to append to each tape.
type Layout struct {
	// Tapes lists each tape's new titles in the order to write them.
	Tapes [][]int
	// Unplaced lists the titles that get fewer copies than they should, for lack of room.
	Unplaced []int
	Cost     Cost
}

func isRate(x float64) bool { return x >= 0 && x <= 1e100 }

func (p *Problem) isTitle(i int) bool { return i >= 0 && i < len(p.Titles) }

func (p *Problem) validate() error {
	if err := tapetime.Check(p.Model); err != nil {
		return err
	}
	var total units.Bytes
	for _, t := range p.Titles {
		total += t.Size
		switch {
		case t.Size <= 0 || t.Size > maxSize || total > math.MaxInt64/2:
			return fmt.Errorf("title %q has the impossible size %d", t.ID, int64(t.Size))
		case !isRate(t.Popularity):
			return fmt.Errorf("title %q has the impossible popularity %v", t.ID, t.Popularity)
		case t.Copies < 0:
			return fmt.Errorf("title %q has a negative number of copies", t.ID)
		}
	}
	for i, t := range p.Tapes {
		if t.Used < 0 || t.Capacity < 0 || max(t.Used, t.Capacity) > maxSize {
			return fmt.Errorf("tape %d has an impossible capacity or use", i)
		}
		for _, h := range t.Holds {
			if !p.isTitle(h.Title) || h.Offset < 0 || h.Offset > t.Used-p.Titles[h.Title].Size {
				return fmt.Errorf("tape %d holds title %d, which is unknown or lies outside the used space", i, h.Title)
			}
		}
	}
	for _, a := range p.Affinities {
		if !p.isTitle(a.A) || !p.isTitle(a.B) || !isRate(a.Rate) {
			return errors.New("an affinity needs two known titles and a rate that is not negative")
		}
	}
	return nil
}

// check checks that orders fit, and put no title twice on one tape.
func (p *Problem) check(orders [][]int) error {
	if orders != nil && len(orders) != len(p.Tapes) {
		return fmt.Errorf("the layout has %d tapes, and the problem %d", len(orders), len(p.Tapes))
	}
	s := newState(p)
	for tape, order := range orders {
		for _, title := range order {
			switch {
			case !p.isTitle(title):
				return fmt.Errorf("the layout has the unknown title %d", title)
			case slices.Contains(s.holders[title], tape):
				return fmt.Errorf("title %q is twice on tape %d", p.Titles[title].ID, tape)
			case !s.put(title, tape):
				return fmt.Errorf("title %q does not fit on tape %d", p.Titles[title].ID, tape)
			}
		}
	}
	return nil
}
