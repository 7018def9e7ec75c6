package state

import (
	"fmt"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

// Full disks are given one random target after another, each of which fits them.
func TestRandomSwapsBetweenFullDisksComeToRest(t *testing.T) {
	const titles, perDisk = 8, 3
	disks := []string{"a", "b", "c", "d"}
	seeds := uint64(300)
	if testing.Short() {
		seeds = 20
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w, rng := newWorld(t), rand.New(rand.NewPCG(seed, 0))
			w.worth = randomWorth(seed)
			w.addDisks(units.Bytes(perDisk), disks...)
			if seed%2 == 0 {
				w.addSource(Register{ID: "t", KindTag: cluster.Tape.Tag()}, 100)
			}
			for i := range titles {
				w.addTitle(fmt.Sprint("m", i), 1, 1)
			}
			for range 4 {
				targets := map[string][]cluster.Want{}
				for i, place := range rng.Perm(len(disks) * perDisk) {
					id := fmt.Sprint("m", i)
					if i >= titles {
						id = fmt.Sprint("m", rng.IntN(3))
					}
					targets[id] = append(targets[id], cluster.Want{Source: disks[place/perDisk], Kind: pick(rng, cluster.Needed, cluster.Extra)})
				}
				w.do(&SetTargets{Targets: targets})
				w.settle()
			}
		})
	}
}

// Copies are slow, so the other moves must come to rest between any two of them.
// The titles differ in size, are more than a disk takes at once, and are recalled now and then.
func TestRandomSwapsComeToRestWhileTheirCopiesAreInFlight(t *testing.T) {
	const titles, storage = 40, 44
	disks := []string{"a", "b", "c"}
	seeds := uint64(60)
	if testing.Short() {
		seeds = 20
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w, rng := newWorld(t), rand.New(rand.NewPCG(seed, 1))
			w.worth = randomWorth(seed)
			w.addDisks(storage, disks...)
			if seed%3 > 0 {
				w.addSource(Register{ID: "t", KindTag: cluster.Tape.Tag()}, 1000)
			}
			for i := range titles {
				w.addTitle(fmt.Sprint("m", i), pick[units.Bytes](rng, 1, 1, 1, 2, 3, 8), 1)
			}
			for range 3 {
				w.do(&SetTargets{Targets: w.randomTarget(rng, disks, storage)})
				for copies := w.restBetweenCopies(); len(copies) > 0; copies = w.restBetweenCopies() {
					w.do(pick(rng, copies...))
					if w.now = w.now.Add(time.Second); rng.IntN(10) == 0 {
						w.do(&Await{Title: fmt.Sprint("m", rng.IntN(titles)), Until: w.now.Add(5 * time.Second)})
					}
				}
			}
		})
	}
}

// randomWorth gives each copy a worth that a seed fixes.
func randomWorth(seed uint64) func(*cluster.Title, string) float64 {
	return func(t *cluster.Title, source string) float64 {
		return float64(crc32.ChecksumIEEE(fmt.Append(nil, seed, t.Key, source)) % 100)
	}
}

// randomTarget gives every title a disk while there is room, and a few a second one.
func (w *world) randomTarget(rng *rand.Rand, disks []string, storage units.Bytes) map[string][]cluster.Want {
	targets, used := map[string][]cluster.Want{}, map[string]units.Bytes{}
	ids := slices.Sorted(maps.Keys(w.titles.keys.slots))
	for _, id := range slices.Concat(ids, ids[:6]) {
		wants := targets[id]
		for _, j := range rng.Perm(len(disks)) {
			if disk, size := disks[j], w.Entry(id).Size; used[disk]+size <= storage && (len(wants) == 0 || wants[0].Source != disk) {
				wants, used[disk] = append(wants, cluster.Want{Source: disk, Kind: pick(rng, cluster.Needed, cluster.Extra)}), used[disk]+size
				break
			}
		}
		targets[id] = wants
	}
	return targets
}

// restBetweenCopies finishes every move but the copies, and returns their answers.
func (w *world) restBetweenCopies() (copies []*Report) {
	w.t.Helper()
	var plan cluster.Plan
	for range 100 {
		plan, copies = w.round(), nil
		busy := len(plan.Steps) > 0
		for _, answer := range w.answers() {
			if answer.Outcomes[0].Result == cluster.Copied {
				copies = append(copies, answer)
			} else {
				busy = true
				w.do(answer)
			}
		}
		if !busy {
			return copies
		}
	}
	w.t.Fatalf("the moves never end; the last were %+v", plan.Steps)
	return nil
}
