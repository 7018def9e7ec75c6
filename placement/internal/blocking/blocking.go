// Package blocking holds the published models of how many requests an
// assignment refuses, and the published indices of its balance.
package blocking

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"example.com/vodplane/internal/optimise/instance"
)

// ErrNotConverged comes with the last iterate of a fixed point that did not
// settle within its limit of rounds or work.
var ErrNotConverged = errors.New("the model did not converge")

// Unlimited is a work limit that never binds.
const Unlimited = math.MaxInt

// Erlang is the Erlang B formula: the share of a load that is lost on so many streams.
func Erlang(load float64, streams int) float64 {
	if streams == 0 {
		return 1
	}
	// 1/B = Σ_i Π_{k<i} (streams − k)/load, which needs no factorial.
	sum, term, inverse := 1.0, 1.0, 1/load
	for n := streams; n > 0 && term > sum*1e-18; n-- {
		term *= float64(n) * inverse
		sum += term
	}
	return 1 / sum
}

// Pooled is the loss of one source with all the streams and all the titles.
func Pooled(in *instance.Instance) float64 {
	if in.Rate == 0 {
		return 0
	}
	return Erlang(in.Load, in.Streams)
}

// Titles is each title's chance of being refused. It is 1 without a holder.
type Titles []float64

// Mean is the share of all requests that is refused.
func (b Titles) Mean(in *instance.Instance) float64 {
	return b.MeanOf(in, func(int) bool { return true })
}

// MeanOf is the share refused among the requests for the titles that keep admits.
func (b Titles) MeanOf(in *instance.Instance, keep func(title int) bool) float64 {
	var refused, all float64
	for m, chance := range b {
		if keep(m) {
			refused += in.Titles[m].Rate * chance
			all += in.Titles[m].Rate
		}
	}
	if all == 0 {
		return 0
	}
	return refused / all
}

// SRT is the exact blocking of a single random trial.
func SRT(in *instance.Instance, a instance.Assignment) Titles {
	full := shares(in, a)
	for j, load := range full {
		full[j] = Erlang(load, in.Sources[j].Streams)
	}
	b := make(Titles, len(a))
	for m, holders := range a {
		if len(holders) == 0 {
			b[m] = 1
		}
		for _, j := range holders {
			b[m] += full[j] / float64(len(holders))
		}
	}
	return b
}

// GRT is the fixed-point model of a global random trial, and equally of
// repeated random trials.
func GRT(ctx context.Context, in *instance.Instance, a instance.Assignment) (Titles, error) {
	groups := groupByHolders(in, a)
	full := make([]float64, len(in.Sources))
	var c contest
	work := Unlimited
	err := solve(ctx, shares(in, a), &work, func(offered, next []float64) int {
		for j, load := range offered {
			full[j] = Erlang(load, in.Sources[j].Streams)
		}
		for _, g := range groups {
			c.resize(len(g.holders))
			for i, j := range g.holders {
				c.beaten[i], c.tied[i] = full[j], 1-full[j]
			}
			for i, chance := range c.wins() {
				next[g.holders[i]] += g.load * chance
			}
		}
		return len(groups)
	})
	return allFull(a, full), err
}

// shares is each source's load when every title's is split evenly among its holders.
func shares(in *instance.Instance, a instance.Assignment) []float64 {
	loads := make([]float64, len(in.Sources))
	for m, holders := range a {
		for _, j := range holders {
			loads[j] += in.Titles[m].Load / float64(len(holders))
		}
	}
	return loads
}

// allFull takes the sources to be full independently of each other.
func allFull(a instance.Assignment, full []float64) Titles {
	b := make(Titles, len(a))
	for m, holders := range a {
		b[m] = 1
		for _, j := range holders {
			b[m] *= full[j]
		}
	}
	return b
}

// group is the load of all titles that have the same holders.
type group struct {
	holders []int
	load    float64
}

func groupByHolders(in *instance.Instance, a instance.Assignment) []group {
	alone := make([]float64, len(in.Sources))
	var shared, groups []group
	for m, holders := range a {
		switch load := in.Titles[m].Load; {
		case len(holders) == 1:
			alone[holders[0]] += load
		case len(holders) > 1 && load > 0:
			shared = append(shared, group{slices.Clone(holders), load})
			slices.Sort(shared[len(shared)-1].holders)
		}
	}
	slices.SortFunc(shared, func(g, h group) int {
		return cmp.Or(slices.Compare(g.holders, h.holders), cmp.Compare(g.load, h.load))
	})
	for j, load := range alone {
		groups = append(groups, group{[]int{j}, load})
	}
	for _, g := range shared {
		if last := &groups[len(groups)-1]; slices.Equal(last.holders, g.holders) {
			last.load += g.load
		} else {
			groups = append(groups, g)
		}
	}
	return groups
}
