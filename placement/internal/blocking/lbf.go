package blocking

import (
	"context"
	"math"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

// negligible is the mass that a contest ignores at either end of a distribution.
const negligible = 1e-15

// LBF is the fixed-point model of least busy fit, where the holder with the
// most free streams wins. It gives up after about work multiplications.
func LBF(ctx context.Context, in *instance.Instance, a instance.Assignment, work int) (Titles, error) {
	streams := make([]int, len(in.Sources))
	for j, s := range in.Sources {
		streams[j] = s.Streams
	}
	full, err := solveLBF(ctx, streams, groupByHolders(in, a), work)
	return allFull(a, full), err
}

// CLB is the LBF model's blocking if the load of the titles with c copies were
// spread evenly over all sets of c sources. The sources must be alike.
func CLB(ctx context.Context, in *instance.Instance, copies []int) (Titles, error) {
	// By symmetry one source stands for all, and competes with itself.
	loads := make([]float64, len(in.Sources)+1)
	for m, c := range copies {
		loads[c] += in.Titles[m].Load / float64(len(in.Sources))
	}
	var groups []group
	for c, load := range loads {
		if c > 0 && load > 0 {
			groups = append(groups, group{make([]int, c), load})
		}
	}
	full, err := solveLBF(ctx, []int{in.Sources[0].Streams}, groups, Unlimited)
	b := make(Titles, len(copies))
	for m, c := range copies {
		b[m] = math.Pow(full[0], float64(c))
	}
	return b, err
}

// solveLBF returns the chance that each source is full. The unknowns are the
// loads offered to each source at each number of free streams.
func solveLBF(ctx context.Context, streams []int, groups []group, work int) ([]float64, error) {
	model := lbf{groups: groups, chains: make([]chain, len(streams))}
	var offered []float64
	loads := fluidLoads(ctx, streams, groups, &work)
	model.findPools(streams, loads)
	for j, load := range loads {
		c := newChain(streams[j], load, len(offered))
		model.chains[j] = c
		offered = append(offered, slices.Repeat([]float64{load}, len(c.mass))...)
	}
	if work < memory*len(offered) {
		return make([]float64, len(streams)), ErrNotConverged
	}
	model.onward = make([]float64, len(offered))
	err := solve(ctx, offered, &work, func(x, next []float64) int { return model.step(ctx, x, next, work) })
	full := make([]float64, len(streams))
	for j := range full {
		_, full[j] = model.chains[j].at(0)
	}
	return full, err
}

// fluidLoads is each source's load if demand did not fluctuate, so that every
// title levelled the free streams of its holders. The fixed point lies close by.
func fluidLoads(ctx context.Context, streams []int, groups []group, work *int) []float64 {
	loads := make([]float64, len(streams))
	parts := make([][]float64, len(groups))
	for i, g := range groups {
		parts[i] = make([]float64, len(g.holders))
	}
	var free, sorted []float64
	for round, shift := 0, math.Inf(1); round < 500 && shift > 0.01 && *work > 0 && ctx.Err() == nil; round++ {
		before := slices.Clone(loads)
		for i, g := range groups {
			free = free[:0]
			for k, j := range g.holders {
				loads[j] -= parts[i][k]
			}
			for _, j := range g.holders {
				free = append(free, float64(streams[j])-loads[j])
			}
			sorted = append(sorted[:0], free...)
			slices.Sort(sorted)
			level, sum := math.Inf(-1), -g.load
			for n := 1; n <= len(sorted) && sorted[len(sorted)-n] > level; n++ {
				sum += sorted[len(sorted)-n]
				level = sum / float64(n)
			}
			for k, j := range g.holders {
				parts[i][k] = max(free[k]-level, 0)
				loads[j] += parts[i][k]
			}
			*work -= 10 * len(g.holders)
		}
		shift = 0
		for j := range loads {
			loads[j] = max(loads[j], 0)
			shift = max(shift, math.Abs(loads[j]-before[j]))
		}
	}
	return loads
}

// chain is the distribution of one source's free streams, over the window
// outside which it has no mass to speak of.
type chain struct {
	streams     int
	first       int       // free streams in the window's first state
	offset      int       // of the window among the unknowns
	mass, below []float64 // P(free = f) and P(free < f)
	from, to    int       // the free streams between which the mass is not negligible
}

func newChain(streams int, load float64, offset int) chain {
	free, reach := int(max(float64(streams)-load, 0)), int(10*math.Sqrt(float64(streams)))+30
	first := max(free-reach, 0)
	states := min(free+reach, streams) - first + 1
	return chain{streams: streams, first: first, offset: offset, mass: make([]float64, states), below: make([]float64, states)}
}

func (c *chain) at(free int) (below, mass float64) {
	switch i := free - c.first; {
	case i < 0:
		return 0, 0
	case i >= len(c.mass):
		return 1, 0
	default:
		return c.below[i], c.mass[i]
	}
}

// balance solves mass(f−1)·busy(f−1) = mass(f)·offered(f), rescaling on the
// way so that nothing overflows.
func (c *chain) balance(offered []float64) {
	mass := c.mass
	top := len(mass) - 1
	mass[top] = 1
	sum := 1.0
	for i := top; i > 0; i-- {
		mass[i-1] = mass[i] * (offered[i] / float64(c.streams-c.first-i+1))
		if sum += mass[i-1]; sum > 1e150 {
			for k := i - 1; k <= top; k++ {
				mass[k] /= sum
			}
			sum = 1
		}
	}
	below, scale := 0.0, 1/sum
	c.from, c.to = c.first, c.first
	for i := range mass {
		mass[i] *= scale
		c.below[i] = below
		if below < negligible {
			c.from = c.first + i
		}
		if below += mass[i]; mass[i] > negligible {
			c.to = c.first + i
		}
	}
}

type lbf struct {
	groups  []group
	chains  []chain
	onward  []float64 // load offered in a state and in all with more free streams
	contest contest
	pool    []int // each source's
	scratch []float64
}

// step computes the loads that the sources are offered when their
// distributions are those that offered brings about.
func (l *lbf) step(ctx context.Context, offered, next []float64, limit int) (work int) {
	for j := range l.chains {
		c := &l.chains[j]
		c.balance(offered[c.offset:])
	}
	clear(l.onward)
	for i, g := range l.groups {
		if work > limit || (i%1024 == 1023 || len(g.holders) > 16) && ctx.Err() != nil {
			break
		}
		work += l.offer(g, next)
	}
	for j := range l.chains {
		c, load := &l.chains[j], 0.0
		for i := c.offset; i < c.offset+len(c.mass); i++ {
			load += l.onward[i]
			next[i] += load
		}
	}
	l.conserve(next)
	return work + 20*len(offered)
}

// offer adds one group's load to its holders.
func (l *lbf) offer(g group, next []float64) (work int) {
	switch len(g.holders) {
	case 1:
		l.onward[l.chains[g.holders[0]].offset] += g.load
		return 1
	case 2:
		c, d := &l.chains[g.holders[0]], &l.chains[g.holders[1]]
		return l.offerAgainst(c, d, g.load, next) + l.offerAgainst(d, c, g.load, next)
	}
	// Below from, every holder has a rival that surely beats it. Above to, none has.
	var from, highest, to int
	for _, j := range g.holders {
		c := &l.chains[j]
		from, highest, to = max(from, min(highest, c.from)), max(highest, c.from), max(to, c.to)
	}
	n := len(g.holders)
	l.contest.resize(n)
	for free := from; free <= to; free++ {
		for i, j := range g.holders {
			l.contest.beaten[i], l.contest.tied[i] = l.chains[j].at(free)
		}
		for i, chance := range l.contest.wins() {
			c := &l.chains[g.holders[i]]
			if state := free - c.first; state >= 0 && state < len(c.mass) {
				next[c.offset+state] += g.load * chance
			}
		}
	}
	for _, j := range g.holders {
		l.offerAbove(&l.chains[j], to, g.load)
	}
	return (to - from + 1) * n * (4 + min(n, 2*maxNodes))
}

// offerAgainst is the contest of two holders, where the integral is linear.
func (l *lbf) offerAgainst(c, rival *chain, load float64, next []float64) (work int) {
	l.offerAbove(c, rival.to, load)
	from, to := max(rival.from, c.first), min(rival.to, c.first+len(c.mass)-1)
	if from > to {
		return 1
	}
	next = next[c.offset+from-c.first:][:to-from+1]
	below, mass := rival.below[from-rival.first:][:len(next)], rival.mass[from-rival.first:][:len(next)]
	for i := range next {
		next[i] += load * (below[i] + mass[i]/2)
	}
	return len(next)
}

// offerAbove offers load in every state with more than so many free streams.
func (l *lbf) offerAbove(c *chain, free int, load float64) {
	if state := max(free+1-c.first, 0); state < len(c.mass) {
		l.onward[c.offset+state] += load
	}
}
