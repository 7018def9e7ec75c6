package replicator

import (
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"

	"example.com/vodplane/internal/cluster"
)

// sampleSize is how many disks of a large fleet are tried first. The best of
// them balances nearly as well as the best of all would.
const sampleSize = 32

// query is all that decides where a copy can go, except for its title's size and holders.
type query struct {
	lane                 lane
	laneLimit, minCopies int
	evicts               rank
	ingesting, adopted   bool
	held                 string
	apart                cluster.Separation
}

// miss is the smallest title for which a query has found nothing in this round.
type miss struct {
	title *cluster.Title
	cause cluster.Cause
}

// search is addReplica in a large fleet. It looks at few disks when it can, and
// at all before it gives up. It does not repeat a search that has failed, or
// a backlog would cost its titles times the fleet's disks in every round.
func (r *round) search(t *cluster.Title, d copyRequest) cluster.Cause {
	q := query{laneOf(t, d.why), d.laneLimit, t.MinCopies, d.evicts, t.Stage == cluster.Ingesting, t.Adopted, fmt.Sprintf("%#v", d.held), d.apart}
	if before, missed := r.misses[q]; missed && t.Size >= before.title.Size {
		return r.searchAfter(before, t, d)
	}
	widest := func(c choice) bool {
		return len(c.disks) > 0 && d.separation(c.disks[0]) >= d.held.Short(r.fleet.Redundancy(math.MaxInt)).Needs()
	}
	few := r.sample(t)
	for _, id := range d.lineage {
		few = append(few, r.budget(id))
	}
	c := r.destinations(t, d, few)
	if !widest(c) || c.disks[0].room() < t.Size {
		// Nothing is displaced while any disk has room, or is about to.
		for _, s := range r.openBudgets() {
			if s.room()+s.usage.Retiring >= t.Size {
				few = append(few, s)
			}
		}
		c = r.destinations(t, d, few)
	}
	if widest(c) {
		if cause, claimed := r.place(t, d, c); claimed {
			return cause
		}
	}
	c = r.destinations(t, d, r.openBudgets())
	cause, claimed := r.place(t, d, c)
	if !claimed && !c.hindered { // a copy failure says nothing of other titles
		r.misses[q] = miss{t, cause}
	}
	return cause
}

// sample returns the disks in a title's target, and some drawn by its id.
func (r *round) sample(t *cluster.Title) []*sourceBudget {
	few := make([]*sourceBudget, 0, len(t.Target)+sampleSize)
	for _, w := range t.Target {
		if s := r.budget(w.Source); r.takesCopies(s.Source) {
			few = append(few, s)
		}
	}
	draw := rand.NewPCG(uint64(crc32.ChecksumIEEE([]byte(t.Key))), uint64(len(t.Replicas)))
	for range sampleSize {
		few = append(few, r.budget(r.open[draw.Uint64()%uint64(len(r.open))].ID))
	}
	return few
}

// searchAfter tries the only disks that a miss says nothing of: those that have its title.
func (r *round) searchAfter(before miss, t *cluster.Title, d copyRequest) cluster.Cause {
	if before.cause == cluster.Queued {
		return cluster.Queued // its turn will come
	}
	var untried []*sourceBudget
	for source := range before.title.Usage() {
		if s := r.budget(source); r.takesCopies(s.Source) {
			untried = append(untried, s)
		}
	}
	if cause, claimed := r.place(t, d, r.destinations(t, d, untried)); claimed || cause.Passing() {
		return cause
	}
	return before.cause
}
