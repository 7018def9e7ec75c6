// Package sample makes placement problems for tests and benchmarks.
package sample

import (
	"fmt"
	"math"
	"math/rand/v2"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/optimise/instance"
)

// Shape describes a problem whose popularity follows a Zipf-like law, and whose
// sizes and viewing times lie between 0.5 and 1.5.
type Shape struct {
	Streams    []int // of each source
	Titles     int
	Skew       float64
	Busy       float64 // load over streams
	Catalogues float64 // storage, split evenly, over the size of all titles
}

// New makes the problem. The same shape always gives the same one.
func (s Shape) New() *instance.Instance {
	rng := rand.New(rand.NewPCG(uint64(s.Titles), 1))
	titles := make([]instance.Title, s.Titles)
	var size, load, streams float64
	for m := range titles {
		length := 0.5 + rng.Float64()
		titles[m] = instance.Title{ID: fmt.Sprint("m", m), Size: length, Holding: length, Rate: math.Pow(float64(m+1), -s.Skew), Revenue: 1}
		titles[m].Minimum, titles[m].Observed, titles[m].Watched = cluster.Redundancy{Copies: 1, Zones: 1}, 250, 1
		size += length
		load += length * titles[m].Rate
	}
	sources := make([]instance.Source, len(s.Streams))
	for j, n := range s.Streams {
		sources[j] = instance.Source{ID: fmt.Sprint("d", j), Storage: s.Catalogues * size / float64(len(sources)), Streams: n, Domain: cluster.Domain{Zone: fmt.Sprint(j)}}
		streams += float64(n)
	}
	for m := range titles {
		titles[m].Rate *= s.Busy * streams / load
	}
	return instance.New(sources, titles)
}

// Scatter puts each title on 1 to most random sources, with no regard for storage.
func Scatter(in *instance.Instance, most int, rng *rand.Rand) instance.Assignment {
	a := make(instance.Assignment, len(in.Titles))
	for m := range a {
		a[m] = rng.Perm(len(in.Sources))[:1+rng.IntN(min(most, len(in.Sources)))]
	}
	return a
}

// Exact solves the Markov chain of a small cluster under least busy fit, with
// exponential viewing times that are all as long as the first title's. It
// returns the share of requests refused.
func Exact(in *instance.Instance, a instance.Assignment) float64 {
	// A state is each source's busy streams, as the digits of one number.
	states, place := 1, make([]int, len(in.Sources))
	for j, s := range in.Sources {
		place[j], states = states, states*(s.Streams+1)
	}
	type arc struct {
		from int
		rate float64
	}
	into, out, refused := make([][]arc, states), make([]float64, states), make([]float64, states)
	for state := range states {
		busy := func(j int) int { return state / place[j] % (in.Sources[j].Streams + 1) }
		arrivals := make([]float64, len(in.Sources))
		for m, holders := range a {
			most, ties := 1, []int{}
			for _, j := range holders {
				if free := in.Sources[j].Streams - busy(j); free > most {
					most, ties = free, []int{j}
				} else if free == most {
					ties = append(ties, j)
				}
			}
			if len(ties) == 0 {
				refused[state] += in.Titles[m].Rate / in.Rate
			}
			for _, j := range ties {
				arrivals[j] += in.Titles[m].Rate / float64(len(ties))
			}
		}
		for j := range in.Sources {
			for i, rate := range []float64{float64(busy(j)) / in.Titles[0].Holding, arrivals[j]} {
				if to := state + (2*i-1)*place[j]; rate > 0 {
					into[to], out[state] = append(into[to], arc{state, rate}), out[state]+rate
				}
			}
		}
	}
	mass := make([]float64, states)
	for state := range mass {
		mass[state] = 1
	}
	for previous := -1.0; ; {
		var sum, blocking float64
		for state := range mass {
			inflow := 0.0
			for _, a := range into[state] {
				inflow += mass[a.from] * a.rate
			}
			mass[state] = 0.1*mass[state] + 0.9*inflow/out[state]
			sum += mass[state]
			blocking += mass[state] * refused[state]
		}
		if blocking /= sum; math.Abs(blocking-previous) < 1e-9*blocking {
			return blocking
		}
		previous = blocking
	}
}

// EvenViewing returns in with every viewing time 1 and every load as it was, as Exact needs.
func EvenViewing(in *instance.Instance) *instance.Instance {
	titles := make([]instance.Title, len(in.Titles))
	for m, t := range in.Titles {
		t.Rate, t.Holding = t.Load, 1
		titles[m] = t
	}
	return instance.New(in.Sources, titles)
}
