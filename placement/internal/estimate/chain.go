package estimate

import "math"

// part sums up a run of states of a birth and death chain with one birth rate.
// Its chances are conditional on the chain being in the run.
type part struct {
	top, bottom float64 // the chances of the busiest state and of the least busy
	depth       float64 // the mean distance from the busiest state
}

// sumPart covers the states from top busy streams down to top−length.
func sumPart(top, length int, load float64) part {
	sum, moment, term, inverse := 1.0, 0.0, 1.0, 1/max(load, 1e-9)
	for i := 1; i <= length; i++ {
		term *= float64(top-i+1) * inverse
		sum += term
		moment += term * float64(i)
		if term < 1e-13*sum {
			return part{1 / sum, 0, moment / sum}
		}
		if sum > 1e40 { // the top is never reached, so only the other end matters
			return sumFromBottom(top, length, load)
		}
	}
	return part{1 / sum, term / sum, moment / sum}
}

func sumFromBottom(top, length int, load float64) part {
	bottom := top - length
	if load-float64(bottom) > 7*math.Sqrt(load) {
		return part{0, 0, float64(top) - load}
	}
	sum, moment, term := 1.0, 0.0, 1.0
	for i := 1; i <= length && term > 1e-13*sum; i++ {
		term *= load / float64(bottom+i)
		sum += term
		moment += term * float64(i)
	}
	return part{0, 1 / sum, float64(length) - moment/sum}
}

// join glues the run above the level to the run below it, at the state that
// they have in common. slack is the mean of free streams, less the load lost.
func join(upper, lower part, level int, busy float64) (full, slack float64) {
	scale := 1 / (lower.top + upper.bottom*(1-lower.top) + 1e-300)
	above := lower.top * scale
	full = upper.top * above
	return full, above*upper.depth + (1-above)*float64(level) + upper.bottom*scale*lower.depth - busy*full
}

// exactly solves the chain of a source that is offered the load busy while it
// has at most level free streams, and the load idle while it has more.
func exactly(streams, level int, busy, idle float64) (full, slack float64) {
	level = min(level, streams)
	return join(sumPart(streams, level, busy), sumPart(streams-level, streams-level, idle), level, busy)
}

// curve is exactly for one number of streams and one level, by interpolation.
type curve struct {
	streams, level int
	upper, lower   table
}

func (c *curve) at(busy, idle float64) (full, slack float64) {
	if c.upper.pages == nil {
		c.upper, c.lower = newTable(c.streams, c.level), newTable(c.streams-c.level, c.streams-c.level)
	}
	return join(c.upper.at(busy), c.lower.at(idle), c.level, busy)
}

const pageSize = 8

// table holds sumPart on a grid of loads. Only the pages that are asked for
// are computed, which are few, since the annealer keeps loads in a narrow band.
type table struct {
	top, length int
	perLoad     float64 // grid points
	pages       []*[pageSize + 1]part
}

func newTable(top, length int) table {
	// A part changes by a factor of about e over this much load.
	scale := max(math.Sqrt(float64(top)), float64(top)/float64(length+1), 1)
	t := table{top: top, length: length, perLoad: 32 / scale}
	t.pages = make([]*[pageSize + 1]part, int(4*float64(top+4)*t.perLoad)/pageSize+1)
	return t
}

func (t *table) at(load float64) part {
	x := load * t.perLoad
	if x < 4 || x >= float64(len(t.pages)*pageSize) {
		return sumPart(t.top, t.length, load) // quick at either extreme
	}
	i := uint(x)
	page := t.pages[i/pageSize]
	if page == nil {
		page = new([pageSize + 1]part)
		for k := range page {
			page[k] = sumPart(t.top, t.length, float64(i-i%pageSize+uint(k))/t.perLoad)
		}
		t.pages[i/pageSize] = page
	}
	a, b, f := &page[i%pageSize], &page[i%pageSize+1], x-float64(i)
	return part{a.top + f*(b.top-a.top), a.bottom + f*(b.bottom-a.bottom), a.depth + f*(b.depth-a.depth)}
}
