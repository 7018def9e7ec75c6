// Package allocate builds assignments directly: the published greedy
// allocation, the default method's seed, and the repair of an assignment that
// breaks a constraint.
package allocate

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

// Greedy places copies[m] copies of each title m by the published method.
// Titles with several copies go first, each kind in order of load per copy. A
// first copy goes to the source with the least traffic, and a further one to
// the source that shares least with the first. The error names a title that
// found no room.
func Greedy(ctx context.Context, in *instance.Instance, copies []int) (instance.Assignment, error) {
	p := newPacking(in, make(instance.Assignment, len(copies)))
	p.reach = len(in.Sources)
	p.fill(ctx, copies)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for m, holders := range p.holders {
		if t := &in.Titles[m]; len(holders) < copies[m] || !in.Allows(m, holders) {
			return nil, fmt.Errorf("greedy allocation has no room for copy %d of title %q, of size %.6g", len(holders)+1, t.ID, t.Size)
		}
	}
	return p.holders, nil
}

// Fitted is Greedy made safe and quick for the default method: it gives up
// extra copies that do not fit, and on a large cluster weighs only some of the
// sources for each copy.
func Fitted(ctx context.Context, in *instance.Instance, copies []int) (instance.Assignment, error) {
	p := newPacking(in, make(instance.Assignment, len(copies)))
	p.fill(context.WithoutCancel(ctx), copies)
	return Repair(ctx, in, p.holders)
}

// packing is an assignment under construction. It starts with every pin in place.
type packing struct {
	in      *instance.Instance
	holders instance.Assignment
	free    []float64 // storage; negative on a source that overflows
	traffic []float64 // load/copies, summed, per stream
	reach   int       // how many sources with room are weighed for a copy
	cursor  int       // where the next search among sources starts
}

func newPacking(in *instance.Instance, start instance.Assignment) *packing {
	p := &packing{in: in, holders: slices.Clone(start), reach: 64, traffic: make([]float64, len(in.Sources))}
	for m := range p.holders {
		for _, pin := range in.Titles[m].Pins {
			if !slices.Contains(p.holders[m], pin) {
				p.holders[m] = instance.With(p.holders[m], pin)
			}
		}
	}
	p.free = in.Used(p.holders)
	for j, used := range p.free {
		p.free[j] = in.Sources[j].Limit() - used
	}
	return p
}

func (p *packing) add(title, source int) {
	p.holders[title] = instance.With(p.holders[title], source)
	p.free[source] -= p.in.Titles[title].Size
}

func (p *packing) carry(source int, load float64) {
	p.traffic[source] += load / (float64(p.in.Sources[source].Streams) + 1e-9)
}

// fill leaves out the copies for which it finds no room.
func (p *packing) fill(ctx context.Context, copies []int) {
	share := make([]float64, len(copies))
	for m, c := range copies {
		share[m] = p.in.Titles[m].Load / float64(c)
		for _, j := range p.holders[m] {
			p.carry(j, share[m])
		}
	}
	var order, singles []int
	for _, m := range p.in.ByLoad() {
		if copies[m] > 1 {
			order = append(order, m)
		} else {
			singles = append(singles, m)
		}
	}
	slices.SortFunc(order, func(m, n int) int { return cmp.Or(cmp.Compare(share[n], share[m]), m-n) })

	partners := make([][]int, len(p.free)) // the titles with several copies on each source
	shared := make([]float64, len(p.free)) // with the first holder of the title in hand
	for i, m := range append(order, singles...) {
		if i%64 == 0 && ctx.Err() != nil {
			return
		}
		weighed := false
		for len(p.holders[m]) < copies[m] || !p.in.Spread(m, p.holders[m]) {
			if len(p.holders[m]) > 0 && !weighed {
				p.weighSharing(shared, partners[p.holders[m][0]], share)
				weighed = true
			}
			j := p.choose(m, shared)
			if j < 0 {
				break
			}
			p.add(m, j)
			p.carry(j, share[m])
		}
		if weighed {
			clear(shared)
			for _, j := range p.holders[m] {
				partners[j] = append(partners[j], m)
			}
		}
	}
}

// weighSharing adds to each source the load per stream that it has of titles.
func (p *packing) weighSharing(shared []float64, titles []int, share []float64) {
	if p.reach < len(p.free) {
		titles = titles[max(len(titles)-p.reach, 0):]
	}
	for _, m := range titles {
		if len(p.holders[m]) <= p.reach {
			for _, j := range p.holders[m] {
				shared[j] += share[m] / (float64(p.in.Sources[j].Streams) + 1e-9)
			}
		}
	}
}

// choose returns the source with room for another copy that has the least
// shared load, and then the least traffic, or -1.
func (p *packing) choose(title int, shared []float64) int {
	best, size, j := -1, p.in.Titles[title].Size, p.cursor
	spread := p.in.Spread(title, p.holders[title])
	for left, weighed := len(p.free), 0; left > 0 && weighed < p.reach; left-- {
		if p.free[j] >= size {
			better := best < 0 || shared[j] < shared[best] || shared[j] == shared[best] && p.traffic[j] < p.traffic[best]
			if better && p.open(title, j, spread) {
				best = j
			}
			if best >= 0 {
				weighed++
			}
		}
		if j++; j == len(p.free) {
			j = 0
		}
	}
	if p.reach < len(p.free) {
		p.cursor = j
	}
	return best
}

// open reports whether the title's next copy may go on source: in a new zone,
// unless the title is spread over enough already.
func (p *packing) open(title, source int, spread bool) bool {
	if spread {
		return !slices.Contains(p.holders[title], source)
	}
	return !p.in.InZone(p.holders[title], source)
}
