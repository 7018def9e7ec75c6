package e2e

import (
	"math/rand/v2"
	"slices"

	"example.com/vodplane/test/internal/testcluster"
)

// otherVersions lists the versions that a process may be restarted as. The last controller holds the feature
// level down until raiseLevel, so that the others can go back and forth above it. Disks always can, and tape only forth.
func (r *faultRun) otherVersions(p *process) []*testcluster.Binary {
	oldest, last := 0, r.Controllers[len(r.Controllers)-1]
	switch {
	case !r.mixed, p == last:
		return nil
	case slices.Contains(r.Controllers, p):
		oldest = levelOf(last.Binary) - 1
	case !slices.Contains(r.disks, p):
		oldest = levelOf(p.Binary)
	}
	return slices.DeleteFunc(versions()[oldest:], func(b *testcluster.Binary) bool { return b == p.Binary })
}

func (r *faultRun) versionChanges(p *process, rng *rand.Rand) []outage {
	others := r.otherVersions(p)
	if len(others) == 0 {
		return nil
	}
	next := others[rng.IntN(len(others))]
	return []outage{{name: "restarted as " + next.String(), begin: (*process).Stop, mend: func(p *process) {
		p.Binary = next
		p.Start()
	}}}
}

// raiseLevel upgrades the controllers that are older than a version, one at a time.
func (r *faultRun) raiseLevel(to *testcluster.Binary) {
	if levelOf(r.Controllers[len(r.Controllers)-1].Binary) < levelOf(to) {
		r.upgrade(to, r.Controllers...)
		awaitLevel(r.t, r.Cluster, levelOf(to))
	}
}

func (r *faultRun) upgrade(to *testcluster.Binary, processes ...*process) {
	for _, p := range processes {
		if levelOf(p.Binary) < levelOf(to) {
			r.t.Logf("%s %s is upgraded to %s", timeOfDay(), p.ID, to)
			r.slots.strike(p, outage{}, false)
			r.viewers.strike(p)
			p.RestartAs(to)
			r.viewers.heal()
			r.slots.heal()
		}
	}
}
