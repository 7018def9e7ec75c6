package allocate

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

// Repair returns a feasible assignment that differs from start as little as it
// can manage. It makes room by dropping extra copies, then by moving others,
// and as a last resort packs the minimum copies afresh. Packing is NP-hard, so
// an error does not prove that no assignment exists. Only that last search
// heeds ctx.
func Repair(ctx context.Context, in *instance.Instance, start instance.Assignment) (instance.Assignment, error) {
	if in.Feasible(start) {
		return start, nil
	}
	p := newPacking(in, start)
	for m, holders := range p.holders {
		for _, j := range holders {
			p.carry(j, in.Titles[m].Load/float64(len(holders)))
		}
	}
	if p.complete(true); p.relieve(context.WithoutCancel(ctx), 200_000) {
		return p.holders, nil
	}
	p = newPacking(in, make(instance.Assignment, len(start)))
	if p.complete(false); p.relieve(ctx, 2_000_000) {
		return p.holders, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("stopped before the minimum copies were packed: %w", err)
	}
	worst := slices.Index(p.free, slices.Min(p.free))
	return nil, fmt.Errorf("found no way to pack the minimum copies: the last try overfills source %q by %.6g", in.Sources[worst].ID, -p.free[worst])
}

// complete adds the copies that titles lack, largest first, overfilling a
// source where it must. It balances traffic, or else only storage.
func (p *packing) complete(byTraffic bool) {
	var short []int
	for _, m := range p.in.ByLoad() {
		if !p.in.Allows(m, p.holders[m]) {
			short = append(short, m)
		}
	}
	slices.SortStableFunc(short, func(m, n int) int { return cmp.Compare(p.in.Titles[n].Size, p.in.Titles[m].Size) })
	// extra is the storage that dropping copies could free, were each title's the only ones dropped.
	extra, unshared := make([]float64, len(p.free)), make([]float64, len(p.free))
	for m, holders := range p.holders {
		for _, j := range holders {
			if p.droppable(m, j) {
				extra[j] += p.in.Titles[m].Size * float64(len(holders)-p.in.Fewest(m)) / float64(len(holders))
			}
		}
	}
	for _, m := range short {
		for t := &p.in.Titles[m]; !p.in.Allows(m, p.holders[m]); {
			j := -1
			if byTraffic {
				j = p.choose(m, unshared)
			}
			if j < 0 {
				j = p.roomiest(m, extra)
			}
			p.add(m, j)
			p.carry(j, t.Load/float64(t.Minimum.Copies))
		}
	}
}

func (p *packing) roomiest(title int, extra []float64) int {
	best, spread := -1, p.in.Spread(title, p.holders[title])
	for j := range p.free {
		if (best < 0 || p.free[j]+extra[j] > p.free[best]+extra[best]) && p.open(title, j, spread) {
			best = j
		}
	}
	return best
}

func (p *packing) droppable(title, source int) bool {
	holders := p.holders[title]
	if len(holders) <= p.in.Fewest(title) || slices.Contains(p.in.Titles[title].Pins, source) {
		return false
	}
	return p.in.Spread(title, instance.Without(holders, source))
}

// relief takes the overflow off sources.
type relief struct {
	*packing
	held [][]int // each source's titles
	rng  *rand.Rand
}

// relieve reports whether it ended all overflow. It gives up after so many
// tries in a row that do not lessen it.
func (p *packing) relieve(ctx context.Context, patience int) bool {
	r := relief{p, make([][]int, len(p.free)), rand.New(rand.NewPCG(1, 1))}
	for m, holders := range p.holders {
		for _, j := range holders {
			r.held[j] = append(r.held[j], m)
		}
	}
	for j := range p.free {
		r.shed(j)
	}
	lowest := r.overflow()
	for failures, j := 0, 0; lowest > 0; j = (j + 1) % len(p.free) {
		for p.free[j] >= 0 {
			j = (j + 1) % len(p.free)
		}
		if failures > patience || ctx.Err() != nil {
			return false
		}
		// Shifts that gain nothing cost bytes, so they wait until the others run
		// out. Then the heat falls from a start to nothing, again and again.
		heat := 0.0
		if failures > 2000 {
			heat = 0.2 * math.Pow(0.01, float64(failures%20_000)/20_000)
		}
		for try := 0; try < 64 && p.free[j] < 0; try++ {
			r.shift(j, heat)
			failures++
		}
		if overflow := r.overflow(); overflow < lowest*(1-1e-9) {
			lowest, failures = overflow, 0
		}
	}
	return p.in.Feasible(p.holders)
}

func (p *packing) overflow() (size float64) {
	for _, free := range p.free {
		size -= min(free, 0)
	}
	return size
}

// shed drops the extra copies with least load per size until the source fits.
func (r *relief) shed(source int) {
	if r.free[source] >= 0 {
		return
	}
	value := func(m int) float64 {
		return r.in.Titles[m].Load / r.in.Titles[m].Size / float64(len(r.holders[m])*len(r.holders[m]))
	}
	var extra []int
	for _, m := range r.held[source] {
		if r.droppable(m, source) {
			extra = append(extra, m)
		}
	}
	slices.SortFunc(extra, func(m, n int) int { return cmp.Or(cmp.Compare(value(m), value(n)), m-n) })
	for i := 0; i < len(extra) && r.free[source] < 0; i++ {
		r.remove(extra[i], source)
	}
}

func (r *relief) remove(title, source int) {
	r.holders[title] = instance.Without(r.holders[title], source)
	r.free[source] += r.in.Titles[title].Size
	held := r.held[source]
	held[slices.Index(held, title)] = held[len(held)-1]
	r.held[source] = held[:len(held)-1]
}

// shift tries to move a random title off a source, alone or in exchange for
// another. Without heat the overflow must fall. With it, it may rise by about
// that part of the title's size, and other sources are stirred too.
func (r *relief) shift(from int, heat float64) {
	to := r.rng.IntN(len(r.free))
	if heat > 0 && r.rng.IntN(2) == 0 {
		from = r.rng.IntN(len(r.free))
	}
	if len(r.held[from]) == 0 || from == to {
		return
	}
	out, back := r.held[from][r.rng.IntN(len(r.held[from]))], -1
	size := r.in.Titles[out].Size
	if size > r.free[to] && len(r.held[to]) > 0 && r.rng.IntN(4) > 0 {
		back = r.held[to][r.rng.IntN(len(r.held[to]))]
		size -= r.in.Titles[back].Size
	}
	gain := min(r.free[from]+size, 0) + min(r.free[to]-size, 0) - min(r.free[from], 0) - min(r.free[to], 0)
	if gain < (1e-9-heat*r.rng.ExpFloat64())*r.in.Titles[out].Size || !r.movable(out, from, to) || back >= 0 && !r.movable(back, to, from) {
		return
	}
	r.move(out, from, to)
	if back >= 0 {
		r.move(back, to, from)
	}
	r.shed(to)
	r.shed(from)
}

func (r *relief) movable(title, from, to int) bool {
	holders := r.holders[title]
	return !slices.Contains(holders, to) && r.in.Allows(title, append(instance.Without(holders, from), to))
}

func (r *relief) move(title, from, to int) {
	r.remove(title, from)
	r.add(title, to)
	r.held[to] = append(r.held[to], title)
}
