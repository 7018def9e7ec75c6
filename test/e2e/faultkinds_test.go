package e2e

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// faultsOf lists what can happen to a process now. first is set if nothing else is amiss.
func (r *faultRun) faultsOf(p *process, rng *rand.Rand, first bool) []outage {
	all, heal := slices.Concat(r.Controllers, r.Agents), func(*process) { r.Heal() }
	kinds := outages(r.Cluster)
	kinds = append(kinds, kinds[0], outage{name: "cut from some", mend: heal, begin: func(p *process) {
		r.Cut(p, all[rng.IntN(len(all))], r.Controllers[rng.IntN(len(r.Controllers))])
	}})
	kinds = append(kinds, r.versionChanges(p, rng)...)
	if p.CanSlowDisk() {
		flush := anyFlush(rng)
		kinds = append(kinds, outage{name: fmt.Sprint("takes ", flush, " to flush"), begin: func(p *process) { p.SlowDisk(flush) }, mend: func(p *process) { p.SlowDisk(0) }})
	}
	if slices.Contains(r.Controllers, p) {
		if first {
			kinds = append(kinds, outage{name: "wiped", begin: (*process).Wipe, mend: (*process).Start})
		}
		return kinds
	}
	kinds = append(kinds, outage{name: "cut one way from the other agents", mend: heal, begin: func(p *process) {
		for _, other := range without(r.Agents, p) {
			r.CutFrom(p, other)
		}
	}})
	if p.Binary == release { // which takes a read error for corruption
		return kinds
	}
	if p.ID == "folder" {
		return kinds
	}
	if !slices.Contains(r.disks, p) {
		return append(kinds, r.hiding("cannot read some cartridges", "cartridges/*", rng))
	}
	return append(kinds, r.flipping(), r.hiding("cannot read its disk", "replicas", nil), r.hiding("cannot read some replicas", "replicas/*/files", rng))
}

// hiding is a fault that makes reads fail. It renames what matches a pattern in
// the data folder: all of it, or with rng about half.
func (r *faultRun) hiding(name, pattern string, rng *rand.Rand) outage {
	var hidden []string
	away := r.t.TempDir()
	return outage{name: name, begin: func(p *process) {
		paths, _ := filepath.Glob(filepath.Join(p.DataDir, pattern)) // the pattern is well formed
		var seed uint64
		if rng != nil {
			seed = rng.Uint64() // one draw, however many files there are by now
		}
		for i, path := range paths {
			if seed>>(i%64)&1 == 0 && os.Rename(path, filepath.Join(away, fmt.Sprint(len(hidden)))) == nil {
				hidden = append(hidden, path)
			}
		}
	}, mend: func(*process) {
		for i, path := range hidden {
			if err := os.Rename(filepath.Join(away, fmt.Sprint(i)), path); err != nil && !errors.Is(err, fs.ErrNotExist) { // a replica may have been erased meanwhile
				r.t.Errorf("cannot put %s back: %v", path, err)
			}
		}
	}}
}

func anyFlush(rng *rand.Rand) time.Duration {
	return time.Duration(250+50*rng.IntN(16)) * time.Millisecond
}

// slowEveryController is the one fault during which a change must succeed at the first try. No release promised that.
func (r *faultRun) slowEveryController(rng *rand.Rand) {
	flush := anyFlush(rng)
	r.t.Logf("%s every controller takes %s to flush", timeOfDay(), flush)
	awaitChange(r.t, r.Client)
	slowDisks(flush, r.Controllers...)
	defer slowDisks(0, r.Controllers...)
	if err := setRevenue(r.t.Context(), r.Client, featureID, 1+rng.Float64()); err != nil {
		r.t.Errorf("%s: a change failed on slow disks: %v", timeOfDay(), err)
	}
}
