package planning

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

// randomCluster returns unlike disks, with tape or without, and Zipf demand for
// each period that takes from a fifth of the streams to more than all of them.
func randomCluster(t *testing.T, rng *rand.Rand) (*rig, map[string]float64) {
	c, disks, titles := newRig(t), 2+rng.IntN(5), 5+rng.IntN(30)
	archived, zones, minCopies := rng.IntN(2) == 0, 1+rng.IntN(2), 1+rng.IntN(2)
	room, streams := 1.3+2*rng.Float64(), int64(0)
	if archived {
		room, minCopies = 0.3+rng.Float64(), 1
		c.addSource(tape, "", units.TB, 0)
	}
	for i := range disks {
		n := 10 + rng.Int64N(90)
		streams += n
		c.addSource(fmt.Sprint("d", i), fmt.Sprint("z", i%zones), 3*gb+units.Bytes(room*float64(2*titles*minCopies)/float64(disks))*gb, n)
	}
	c.view = c.planner.View(c.State, c.now)
	total, rates := (0.2+rng.Float64())*float64(streams)/4, map[string]float64{}
	for i := range titles {
		id := fmt.Sprint("t", i)
		rates[id] = total / float64(i+1) / (math.Log(float64(titles)) + 0.58)
		c.addTitle(id, gb+units.Bytes(rng.Int64N(int64(2*gb))), minCopies)
		c.settle()
	}
	return c, rates
}

func seeds() uint64 {
	if testing.Short() {
		return 4
	}
	return 24
}

func TestSteadyDemandReachesZeroMoves(t *testing.T) {
	for seed := range seeds() {
		c, rates := randomCluster(t, rand.New(rand.NewPCG(seed, 0)))
		requests := map[string]int{}
		for id, rate := range rates {
			requests[id] = int(math.Round(rate))
		}
		day := func() int {
			c.moves = 0
			for range 2 {
				c.run(48, requests)
				c.reoptimise()
			}
			return c.moves
		}
		moves := []int{day(), day(), day(), day()}
		if moves[3] != 0 {
			t.Errorf("seed %d: the moves of each day are %v", seed, moves)
		}
		for title := range c.Titles("") {
			for _, w := range title.Target {
				if title.Replica(w.Source).Class != cluster.Active {
					t.Errorf("seed %d: %s never reached %s", seed, title.Name(), w.Source)
				}
			}
		}
	}
}

func poisson(mean float64, rng *rand.Rand) (n int) {
	for sum := rng.ExpFloat64(); sum < mean; sum += rng.ExpFloat64() {
		n++
	}
	return n
}

func TestTheNoiseOfRandomArrivalsMakesFewMoves(t *testing.T) {
	for seed := range seeds() {
		rng := rand.New(rand.NewPCG(seed, 1))
		c, rates := randomCluster(t, rng)
		requests, all := map[string]int{}, 0
		for period := range 5 * 96 {
			if period == 4*96 {
				c.moves, all = 0, 0
			}
			for _, id := range slices.Sorted(maps.Keys(rates)) {
				requests[id] = poisson(rates[id], rng)
				all += requests[id]
			}
			c.run(1, requests)
		}
		if c.moves > all/100 {
			t.Errorf("seed %d: %d moves on the fifth day, for %d requests", seed, c.moves, all)
		}
	}
}
