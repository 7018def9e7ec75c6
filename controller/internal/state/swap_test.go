package state

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"testing"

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
			w.worth = func(t *cluster.Title, source string) float64 {
				return float64(crc32.ChecksumIEEE(fmt.Append(nil, seed, t.ID, source)) % 100)
			}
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
