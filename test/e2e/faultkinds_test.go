package e2e

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"example.com/vodplane/test/internal/testcluster"
)

// faultsOf lists what can happen to a process now. first is set if nothing else is amiss.
func (r *faultRun) faultsOf(p *process, rng *rand.Rand, first bool) []outage {
	all, heal := slices.Concat(r.Controllers, r.Agents), func(*process) { r.Heal() }
	kinds := outages(r.Cluster)
	kinds = append(kinds, kinds[0], outage{name: "cut from some", mend: heal, begin: func(p *process) {
		r.Cut(p, all[rng.IntN(len(all))], r.Controllers[rng.IntN(len(r.Controllers))])
	}})
	if r.mayChangeVersion(p) {
		kinds = append(kinds, outage{name: "restarted as the other version", begin: (*process).Stop, mend: changeVersion})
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
	if !slices.Contains(r.disks, p) {
		return append(kinds, r.hiding("cannot read some cartridges", "cartridges/*", rng))
	}
	return append(kinds, r.hiding("cannot read its disk", "replicas", nil), r.hiding("cannot read some replicas", "replicas/*/files", rng))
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

// mayChangeVersion keeps the last controller at the release until upgrade, so
// that the others can go back and forth. Disks always can, and tape only forth.
func (r *faultRun) mayChangeVersion(p *process) bool {
	switch {
	case !r.mixed:
		return false
	case slices.Contains(r.Controllers, p):
		last := r.Controllers[len(r.Controllers)-1]
		return p != last && last.Binary == release
	}
	return slices.Contains(r.disks, p) || p.Binary == release
}

func changeVersion(p *process) {
	if p.Binary == release {
		p.Binary = binary
	} else {
		p.Binary = release
	}
	p.Start()
}

// upgrade restarts those of some processes that run the release, one at a time.
func (r *faultRun) upgrade(processes ...*process) {
	for _, p := range processes {
		if p.Binary == release {
			r.t.Logf("%s is upgraded", p.ID)
			p.Stop()
			changeVersion(p)
			testcluster.AwaitReady(r.t, p)
		}
	}
}
