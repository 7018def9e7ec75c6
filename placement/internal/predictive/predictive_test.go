package predictive

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func supply(storage, streams float64) Supply { return Supply{storage, []float64{streams}} }

func demand(streams float64, active ...int) Demand {
	return Demand{Size: 1, Streams: streams, Revenue: 1, Need: []float64{1}, Active: active}
}

func changed(d Demand, change func(*Demand)) Demand {
	change(&d)
	return d
}

func TestAllocate(t *testing.T) {
	three := []Supply{supply(9, 5), supply(9, 5), supply(9, 9)}
	for name, c := range map[string]struct {
		supplies []Supply
		demands  []Demand
		want     []Allocation
	}{
		"the paper's example serves all ten requests": {
			[]Supply{supply(8, 3), supply(2, 8)}, []Demand{demand(8), demand(1), demand(1)},
			[]Allocation{{0, 1, 8}, {1, 0, 1}, {2, 0, 1}},
		},
		"revenue decides who gets the last streams": {
			[]Supply{supply(9, 4)}, []Demand{demand(4), changed(demand(3), func(d *Demand) { d.Revenue = 2 })},
			[]Allocation{{1, 0, 3}, {0, 0, 1}},
		},
		"loading a new replica costs streams": {
			[]Supply{supply(9, 6), supply(9, 5)}, []Demand{changed(demand(20, 1), func(d *Demand) { d.Loading = []float64{2} })},
			[]Allocation{{0, 1, 5}, {0, 0, 4}},
		},
		"a tie goes to the replica that exists": {
			[]Supply{supply(9, 4)}, []Demand{demand(9), demand(4, 0)}, []Allocation{{1, 0, 4}},
		},
		"between replicas it goes to more requests": {
			[]Supply{supply(9, 4)}, []Demand{demand(5, 0), demand(9, 0)}, []Allocation{{1, 0, 4}},
		},
		"between new copies it goes to the least mismatch": {
			[]Supply{supply(9, 4), supply(2, 4)}, []Demand{demand(3)}, []Allocation{{0, 1, 3}},
		},
		"class 2 comes before class 3, and that before a copy": {
			three, []Demand{changed(demand(12), func(d *Demand) { d.Retiring, d.Spare = []int{1}, []int{0} })},
			[]Allocation{{0, 1, 5}, {0, 0, 5}, {0, 2, 2}},
		},
		"a barred source gets nothing": {
			three, []Demand{changed(demand(20), func(d *Demand) { d.Barred = []int{0, 2} })}, []Allocation{{0, 1, 5}},
		},
		"a resource that does not bind": {
			[]Supply{supply(1, math.Inf(1))}, []Demand{demand(7), demand(6)}, []Allocation{{0, 0, 7}},
		},
	} {
		if got := Allocate(c.supplies, c.demands, 1); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

// Each choice must be the largest entry of a matrix that is built afresh.
func TestTheHeapChoosesAsTheWholeMatrixWould(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		supplies, demands := make([]Supply, 1+rng.IntN(5)), make([]Demand, 1+rng.IntN(12))
		for j := range supplies {
			supplies[j] = supply(float64(1+rng.IntN(5)), float64(rng.IntN(30)))
		}
		for i := range demands {
			demands[i] = demand(float64(rng.IntN(25)), rng.IntN(len(supplies)))
			demands[i].Revenue, demands[i].Need[0] = float64(1+rng.IntN(3)), float64(1+rng.IntN(2))
		}
		allocations := Allocate(supplies, demands, 1)
		largest := func() (largest float64) {
			for _, d := range demands {
				for _, s := range supplies {
					if s.Storage >= d.Size {
						largest = max(largest, d.Revenue*min(d.Streams, math.Floor(s.Free[0]/d.Need[0])))
					}
				}
			}
			return largest
		}
		for _, a := range allocations {
			d, s := &demands[a.Title], &supplies[a.Source]
			if a.Streams*d.Revenue != largest() || s.Storage < d.Size {
				t.Fatalf("seed %d: %+v earns %v, where %v could be had", seed, a, a.Streams*d.Revenue, largest())
			}
			d.Streams, s.Storage, s.Free[0] = d.Streams-a.Streams, s.Storage-d.Size, s.Free[0]-a.Streams*d.Need[0]
		}
		if largest() > 0 {
			t.Fatalf("seed %d: a revenue of %v is left", seed, largest())
		}
	}
}
