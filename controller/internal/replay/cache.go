package replay

import (
	"cmp"
	"hash/fnv"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
)

// cache copies a title when a viewer asks for it, in the place of the least
// recently used ones that nobody is watching.
//
// If hashed, each title has one disk, and is copied on a miss: the policy lru.
// Otherwise it is copied from the archive to the least loaded disk whenever a
// viewer cannot be served, if that takes no longer than the viewer waits: P1.
type cache struct {
	*world
	hashed bool
	used   map[string]time.Time // by disk and title
}

func newCache(w *world, hashed bool) *cache {
	w.transfers.archiveOnly, w.transfers.readThrough = !hashed, hashed
	return &cache{world: w, hashed: hashed, used: map[string]time.Time{}}
}

func (*cache) settle() {}

// home returns the disk that a title is hashed to.
func (c *cache) home(title string) *disk {
	const golden = 0x9e3779b1 // spreads the hashes of like ids over the high bits, which choose the disk
	hash := fnv.New32a()
	hash.Write([]byte(title))
	return c.disks[uint64(hash.Sum32()*golden)*uint64(len(c.disks))>>32]
}

func (c *cache) admit(r admission.Request) admission.Decision {
	d := c.ledger.Admit(r, c.now)
	if d.Result == admission.Admitted {
		c.used[d.Source.ID+r.Title] = c.now
	}
	return d
}

func (c *cache) refused(d admission.Decision) bool {
	t := d.Title
	if len(t.Moves) > 0 {
		return true
	}
	if c.hashed {
		return d.Result != admission.Saturated && c.fetch(t, c.home(t.Name()))
	}
	queued := t.Size
	for _, other := range c.transfers.list {
		queued += other.left
	}
	disks := slices.Clone(c.disks)
	slices.SortStableFunc(disks, func(a, b *disk) int { return cmp.Compare(a.used.Streams, b.used.Streams) })
	for _, on := range disks {
		idle := c.scenario.Sources.Bandwidth - on.inUse()
		if factor, _ := resource.LoadFactor(c.ledger.Need(t), c.limits(), on.used); factor > 1 {
			break
		}
		wait := c.scenario.Archive.Latency + max(c.scenario.Archive.Bandwidth.TimeFor(queued), idle.TimeFor(t.Size))
		if wait <= c.scenario.patience() && t.Replica(on.id).Class == cluster.Absent && c.fetch(t, on) {
			return true
		}
	}
	return false
}

// fetch starts a copy to a disk, if room can be made there.
func (c *cache) fetch(t *state.Title, on *disk) bool {
	type victim struct {
		*state.Title
		used time.Time
	}
	var victims []victim
	short := c.state.Usage(on.id).Total() + t.Size - c.scenario.Sources.Storage
	for other := range c.state.TitlesOn(on.id) {
		if short > 0 && on.watchers[other.Name()] == 0 && other.Move(on.id).Op == "" {
			victims = append(victims, victim{other, c.used[on.id+other.Name()]})
		}
	}
	slices.SortFunc(victims, func(a, b victim) int { return cmp.Or(a.used.Compare(b.used), cmp.Compare(a.Name(), b.Name())) })
	n := 0
	for ; short > 0; n++ {
		if n == len(victims) {
			return false
		}
		short -= victims[n].Size
	}
	for _, v := range victims[:n] {
		c.start(v.Name(), cluster.Retire, on.id, cluster.ForRoom)
		c.start(v.Name(), cluster.Erase, on.id, cluster.ForRoom)
		delete(c.used, on.id+v.Name())
	}
	c.used[on.id+t.Name()] = c.now
	c.start(t.Name(), cluster.Copy, on.id, cluster.ForViewer)
	return true
}
