package instance

import (
	"math"

	"example.com/vodplane/internal/cluster"
)

// This file has what a running cluster knows beyond a problem file, and what it asks of the optimiser.

// Band is a part of the day in which every load is Factor times its mean, and
// in which a Share of the day's requests come.
type Band struct{ Factor, Share float64 }

// Origin says what becomes of a title's viewers while no source has it.
type Origin uint8

// The origins.
const (
	// Recall is an archive from which every miss is copied to a source, and then played.
	Recall Origin = iota
	// Serving is an archive that serves a miss itself.
	Serving
	// Nowhere is for a title that cannot be fetched, or is being recalled already.
	Nowhere
)

// Running is a title's state in a cluster. Its lists name sources, and are never changed.
type Running struct {
	Origin Origin
	// Held is set while it must lose no copy, because a viewer is on the way to it.
	Held bool
	// Archived, if not nil, is the copies in archives that count toward its minimum.
	Archived *cluster.Tally
	// Active sources serve it now. Stored ones have its bytes or are getting them,
	// so it returns there with no copy. Barred ones are not able to hold it.
	Active, Stored, Barred []int
	// AtHome is set if, while no source has it, its viewers are served by one from a partial copy.
	// Whole is set if that will not do for them. Kept is the part that such a copy has.
	AtHome, Whole bool
	Kept          float64
	// Read is the part of its bytes, in all renditions, that a viewer reads. It is set where sources keep partial copies.
	Read float64
}

// Cost is in viewers for each unit of time, weighted by revenue.
type Cost struct {
	// Missed find their title on no source, and Refused find every holder full.
	Missed, Refused float64
	// Viewers is all who ask.
	Viewers float64
}

// Late returns the viewers who are not served at once.
func (c Cost) Late() float64 { return c.Missed + c.Refused }

// Blocking returns the share of the viewers of titles with a holder who are refused.
func (c Cost) Blocking() float64 {
	if c.Refused == 0 {
		return 0
	}
	return c.Refused / max(c.Viewers-c.Missed, c.Refused)
}

// Negligible returns the part of the cost that is too small to be worth a search: one viewer in 10,000.
func (c Cost) Negligible() float64 { return 1e-4 * c.Viewers }

// Prices are the optimiser's, for the decisions that cannot wait for its next round. With the zero value, copying is free.
type Prices struct {
	// PerByte is the viewers whom a byte's copy costs once.
	PerByte float64
	// Recopies is the copies that one viewer causes by a miss.
	Recopies float64
}

// Copying is the viewers whose bandwidth one copy of some size takes.
func (p Prices) Copying(size float64) float64 { return p.PerByte * size }

// Worth is what a copy of some size saves for each byte, given the viewers whom it saves, and
// whether they would otherwise have the title recalled. The charge for recalls follows the
// viewers' revenue, so that it never ranks a title above one that earns more.
func (p Prices) Worth(viewers, size float64, recalled bool) float64 {
	if recalled {
		viewers += viewers * p.Recopies * p.Copying(size)
	}
	return viewers / max(size, math.SmallestNonzeroFloat64)
}

// Outcome is a placement, and what the optimiser says of it.
type Outcome struct {
	Holders Assignment
	// Copies has an entry for each of Holders.
	Copies [][]Copy
	Cost   Cost
	Prices Prices
}

// Copy is what one copy does for its title.
type Copy struct {
	// Saves is the viewers who would be late without it.
	Saves float64
	// Need is how badly the title's viewers lack it, or would. From 1 up it should not wait for idle bandwidth.
	Need float64
}

// Search steers a search from today's placement.
type Search struct {
	Seed uint64
	// MoveBudget is the most that the plan may copy.
	MoveBudget float64
	// Work, if not zero, bounds the changes that are priced, some millions of which
	// take a second. With no other bound the plan repeats exactly.
	Work int
	// Expired, if set, ends the search once it reports true.
	Expired func() bool
	// NoGenetic and NoAnnealing leave a stage out, to measure what it adds.
	NoGenetic, NoAnnealing bool
}

// Effort is the work that a search did.
type Effort struct{ Generations, AnnealingSteps int }
