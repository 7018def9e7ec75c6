// Package predictive is the pseudo-allocation procedure of Venkatasubramanian
// and Ramanathan, "Load Management in Distributed Video Servers".
package predictive

import (
	"cmp"
	"container/heap"
	"math"
	"slices"
)

// Supply is what one source has to give.
type Supply struct {
	Storage float64
	// Free has an amount of each resource. One that does not bind is +Inf.
	Free []float64
}

// Demand is what is expected of one title.
type Demand struct {
	Size float64
	// Streams are expected at once, and each earns Revenue.
	Streams, Revenue float64
	// Need is what one stream takes of each resource. Loading, which may be nil,
	// is what making a new replica takes.
	Need, Loading []float64
	// The sources that have a replica of class 1, 2 and 3.
	Active, Retiring, Spare []int
	// Barred sources are given none of the streams.
	Barred []int
}

// Allocation gives a source some of a title's streams.
type Allocation struct {
	Title, Source int
	Streams       float64
}

// Allocate repeatedly takes the entry of the placement matrix that earns most,
//
//	revenue × min(streams left, 1 / load factor),
//
// until no entry earns anything. A source's room is counted in whole multiples
// of grain streams. Every replica that is used takes its size of storage.
func Allocate(supplies []Supply, demands []Demand, grain float64) []Allocation {
	m := matrix{supplies: slices.Clone(supplies), demands: demands, grain: grain, used: make([][]int, len(demands))}
	for j := range m.supplies {
		m.supplies[j].Free = slices.Clone(supplies[j].Free)
	}
	var rows queue
	for i, d := range demands {
		m.used[i] = slices.Clip(d.Barred)
		if e := m.best(i, d.Streams); e.streams > 0 {
			rows = append(rows, e)
		}
	}
	heap.Init(&rows)
	// Entries only ever fall, so a row is worked out again only when it is on top.
	var allocations []Allocation
	for len(rows) > 0 {
		top := rows[0]
		e := m.best(top.title, top.left)
		if e.streams > 0 && e.revenue >= top.revenue && e.held == top.held {
			e = m.reuse(e)
			m.take(e)
			allocations = append(allocations, Allocation{e.title, e.source, e.streams})
			e = m.best(e.title, e.left-e.streams)
		}
		if rows[0] = e; e.streams > 0 {
			heap.Fix(&rows, 0)
		} else {
			heap.Pop(&rows)
		}
	}
	return allocations
}

type matrix struct {
	supplies []Supply
	demands  []Demand
	grain    float64
	used     [][]int // the sources that each title has been given, or is barred from
}

// entry is one cell of the matrix.
type entry struct {
	title, source    int
	left             float64 // the title's streams that have no source yet
	streams, revenue float64
	held             bool
	mismatch         float64 // |space factor − load factor|
}

// compare puts the better entry first. Ties go (a) to a replica that exists,
// (b) among those to the title with more requests, and (c) among new ones to
// the pair whose space and load factors differ least.
func (e entry) compare(other entry) int {
	switch {
	case e.revenue != other.revenue:
		return cmp.Compare(other.revenue, e.revenue)
	case e.held && other.held:
		return cmp.Compare(other.left, e.left)
	case e.held:
		return -1
	case other.held:
		return 1
	}
	return cmp.Compare(e.mismatch, other.mismatch)
}

func (m *matrix) entry(title, source int, left float64, held bool) entry {
	d, s := &m.demands[title], &m.supplies[source]
	e := entry{title: title, source: source, left: left, held: held}
	if s.Storage < d.Size || slices.Contains(m.used[title], source) {
		return e
	}
	room := math.Inf(1)
	for r, free := range s.Free {
		if !held && d.Loading != nil {
			free -= d.Loading[r]
		}
		if d.Need[r] > 0 && free < room*d.Need[r] {
			room = free / d.Need[r]
		}
	}
	const rounding = 1e-9
	e.streams = min(left, math.Floor(room/m.grain+rounding)*m.grain)
	e.revenue, e.mismatch = e.streams*d.Revenue, math.Abs(s.Storage/d.Size-1/room)
	return e
}

// best returns a row's best entry, as if replicas of class 2 and 3 did not exist.
// If none of them has room, one that needs no loading still may.
func (m *matrix) best(title int, left float64) (best entry) {
	if left <= 0 {
		return best
	}
	d := &m.demands[title]
	for source := range m.supplies {
		e := m.entry(title, source, left, slices.Contains(d.Active, source))
		if e.streams > 0 && (best.streams == 0 || e.compare(best) < 0) {
			best = e
		}
	}
	if best.streams == 0 {
		return m.reuse(entry{title: title, left: left})
	}
	return best
}

// reuse replaces a new copy by a replica of class 2, or else of class 3.
func (m *matrix) reuse(chosen entry) entry {
	d := &m.demands[chosen.title]
	for _, class := range [][]int{d.Retiring, d.Spare} {
		if chosen.held {
			break
		}
		for _, source := range class {
			if e := m.entry(chosen.title, source, chosen.left, true); e.streams > 0 && (!chosen.held || e.streams > chosen.streams) {
				chosen = e
			}
		}
	}
	return chosen
}

func (m *matrix) take(e entry) {
	d, s := &m.demands[e.title], &m.supplies[e.source]
	s.Storage -= d.Size
	for r := range s.Free {
		s.Free[r] -= e.streams * d.Need[r]
		if !e.held && d.Loading != nil {
			s.Free[r] -= d.Loading[r]
		}
	}
	m.used[e.title] = append(m.used[e.title], e.source)
}

// queue is a heap of each row's best entry.
type queue []entry

func (q queue) Len() int      { return len(q) }
func (q queue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q queue) Less(i, j int) bool {
	return cmp.Or(q[i].compare(q[j]), q[i].title-q[j].title) < 0
}
func (q *queue) Push(e any) { *q = append(*q, e.(entry)) }
func (q *queue) Pop() any {
	*q = (*q)[:len(*q)-1]
	return nil
}
