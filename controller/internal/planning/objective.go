package planning

import (
	"math"
	"slices"

	"example.com/vodplane/controller/internal/optimiser"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

// capacity is the disks' limits, and the titles' loads, in streams of the mean need.
type capacity struct {
	mean resource.Vector
	// typical has the disks' mean limits, by which needs are compared.
	typical resource.Vector
	// most is the streams of a disk that is as good as one with no limit.
	most float64
}

func (r *round) capacity() capacity {
	const idle = 1e-9 // the weight of a title that has no load
	var rate, memory, cpu, load, weight float64
	for i := range r.titles {
		t := &r.titles[i]
		need, w := r.Need(t.Title), t.Load+idle
		rate, memory, cpu = rate+w*float64(need.Network), memory+w*float64(need.Memory), cpu+w*float64(need.CPU)
		load, weight = load+t.Load, weight+w
	}
	mean := func(sum float64) float64 { return math.Round(sum / max(weight, idle)) }
	c := capacity{mean: resource.Need(units.BitRate(mean(rate)), units.Bytes(mean(memory)), units.Millicores(mean(cpu))), most: max(100, 2*load)}
	for _, s := range r.disks {
		c.typical = c.typical.Add(s.Limits)
	}
	return c
}

// streams returns how many streams of the mean need fill a disk.
func (c capacity) streams(s *source) float64 {
	factor, _ := resource.LoadFactor(c.mean, s.Limits, resource.Vector{})
	return 1 / max(factor, 1/c.most)
}

// weight returns how many streams of the mean need take as much as one of another.
func (c capacity) weight(need resource.Vector) float64 {
	own, _ := resource.LoadFactor(need, c.typical, resource.Vector{})
	mean, _ := resource.LoadFactor(c.mean, c.typical, resource.Vector{})
	if own == 0 || mean == 0 {
		return 1
	}
	return own / mean
}

// whole rounds streams down, to at least one.
func whole(streams float64) int { return max(1, int(streams+1e-6)) }

// placement returns the round's wants, with their cost.
func (r *round) placement() *optimiser.Placement {
	// Larger disks are scaled down together with the load, which overstates their blocking.
	const mostStreams = 20_000
	c, scale := r.capacity(), 1.0
	for _, s := range r.disks {
		scale = min(scale, mostStreams/c.streams(s))
	}
	p := optimiser.Problem{
		Disks: make([]optimiser.Disk, len(r.disks)), Titles: make([]optimiser.Title, len(r.titles)), Day: r.day,
		Rest: optimiser.Rest{Viewers: r.rest.Viewers, Load: r.rest.Load * scale}, Catalogue: r.catalogue,
	}
	zones, hosts := map[string]int{}, map[cluster.Domain]int{}
	for j, s := range r.disks {
		p.Disks[j] = optimiser.Disk{
			Storage: s.Storage, Streams: whole(c.streams(s) * scale), Zone: number(zones, s.Zone), Host: number(hosts, s.Domain()), Closed: !s.Open(),
		}
	}
	lists := indexLists{make([]int, 0, 3*len(r.titles))}
	for i := range r.titles {
		t := &r.titles[i]
		p.Titles[i] = r.describe(t, &lists, len(hosts) > 1)
		p.Titles[i].Load = t.Load / r.peak * c.weight(r.Need(t.Title)) * scale
	}
	return optimiser.New(p)
}

func number[K comparable](numbers map[K]int, key K) int {
	if _, known := numbers[key]; !known {
		numbers[key] = len(numbers)
	}
	return numbers[key]
}

// indexLists makes many short lists of disks in few allocations.
type indexLists struct{ buffer []int }

func (l *indexLists) add(s *source) {
	if s.serves() {
		l.buffer = append(l.buffer, s.index)
	}
}

// take returns what has been added since the last call.
func (l *indexLists) take() []int {
	if len(l.buffer) == 0 {
		return nil
	}
	list := slices.Clip(l.buffer)
	if l.buffer = l.buffer[len(l.buffer):]; cap(l.buffer) < 16 {
		l.buffer = make([]int, 0, 4096)
	}
	return list
}

// describe returns a title as the optimiser sees it, but for its load.
func (r *round) describe(t *title, lists *indexLists, severalDomains bool) optimiser.Title {
	wants := func(counts func(want) bool) []int {
		for _, w := range t.wants {
			if counts(w) {
				lists.add(w.source)
			}
		}
		return lists.take()
	}
	d := optimiser.Title{
		Size: t.Size, Viewers: t.Requests * revenue(t.Title), Error: t.standardError * revenue(t.Title), Read: revenue(t.Title), Origin: r.origin(t.Title),
		Held: t.Held(r.now), Target: wants(func(want) bool { return true }), Fixed: wants(func(w want) bool { return w.fixed() && w.Open() }),
	}
	if d.Origin == optimiser.Serving && t.Viewing < t.Duration {
		d.Read *= float64(t.Duration) / float64(max(t.Viewing, 1)) // a viewer reads only what is watched
	}
	archived := false
	for _, replica := range t.Replicas {
		s := r.sources[replica.Source]
		if archived = archived || s.IsArchive(); replica.Class == cluster.Active {
			lists.add(s)
		}
	}
	for _, m := range t.Moves {
		if m.Op == cluster.Copy {
			lists.add(r.sources[m.Source])
		}
	}
	d.Stored = lists.take()
	for _, replica := range t.Replicas {
		if replica.Class != cluster.Active && replica.Sound() {
			lists.add(r.sources[replica.Source])
		}
	}
	d.Spare = lists.take()
	for i := 0; t.Adopted && i < len(r.disks); i++ {
		if s := r.disks[i]; !s.CanHold(&t.Title.Title) && t.wantOn(s) == nil {
			lists.add(s)
		}
	}
	d.Barred = lists.take()
	// The optimiser knows nothing of an archive's failure domain, so a minimum that is partly there stays put.
	stays := archived && severalDomains && t.MinCopies > 1
	d.Pins = wants(func(w want) bool { return w.kind == cluster.Pinned || stays && w.kind == cluster.Minimum })
	return d
}

// origin says how a title that no disk holds reaches its viewers.
func (r *round) origin(t *state.Title) optimiser.Origin {
	origin := optimiser.Nowhere
	for _, replica := range t.Replicas {
		switch s := r.sources[replica.Source]; {
		case !s.Up || !replica.Sound():
		case s.IsArchive() && s.ServesViewers():
			return optimiser.Serving
		case !t.Awaited:
			origin = optimiser.Recall
		}
	}
	return origin
}
