package planning

import (
	"math"
	"slices"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/internal/units"
)

// capacity is the disks' limits, and the titles' loads, in streams of the mean need.
type capacity struct {
	mean resource.Vector
	// typical has the disks' mean limits, by which needs are compared.
	typical resource.Vector
	// meanFactor is the part of those that the mean need takes.
	meanFactor float64
	// load is that of all titles, and most is the streams of a disk that is as good as one with no limit.
	load, most float64
}

func (r *round) capacity() capacity {
	const idle = 1e-9 // the weight of a title that has no load
	var rate, memory, cpu, load, weight float64
	for i := range r.titles {
		t := &r.titles[i]
		need, w := r.meanNeed(t.Title), t.Load+idle
		rate, memory, cpu = rate+w*float64(need.Network), memory+w*float64(need.Memory), cpu+w*float64(need.CPU)
		load, weight = load+t.Load, weight+w
	}
	mean := func(sum float64) float64 { return math.Round(sum / max(weight, idle)) }
	c := capacity{mean: resource.Need(units.BitRate(mean(rate)), units.Bytes(mean(memory)), units.Millicores(mean(cpu))), load: load, most: max(100, 2*load)}
	for _, s := range r.disks {
		c.typical = c.typical.Add(s.Limits)
	}
	c.meanFactor, _ = resource.LoadFactor(c.mean, c.typical, resource.Vector{})
	return c
}

// streams returns how many streams of the mean need fill a disk.
func (c capacity) streams(s *source) float64 {
	factor, _ := resource.LoadFactor(c.mean, s.Limits, resource.Vector{})
	return 1 / max(factor, 1/c.most)
}

// scale returns the factor on streams and load that leaves none of some disks more than so many streams.
// A model of a cluster that is scaled down takes less time, and overstates its blocking.
func (c capacity) scale(disks []*source, streams float64) float64 {
	scale := 1.0
	for _, s := range disks {
		scale = min(scale, streams/c.streams(s))
	}
	return scale
}

// weight returns how many streams of the mean need take as much as one of another.
func (c capacity) weight(need resource.Vector) float64 {
	if own, _ := resource.LoadFactor(need, c.typical, resource.Vector{}); own > 0 && c.meanFactor > 0 {
		return own / c.meanFactor
	}
	return 1
}

// whole rounds streams down, to at least one.
func whole(streams float64) int { return max(1, int(streams+1e-6)) }

// instance returns the round as the optimiser sees it, in bytes and days, and its
// wants. The titles are the round's, and then one that stands for the rest.
func (r *round) instance() (*instance.Instance, instance.Assignment) {
	const mostStreams = 20_000
	c := r.capacity()
	scale := c.scale(r.disks, mostStreams)
	sources := make([]instance.Source, len(r.disks))
	for j, s := range r.disks {
		sources[j] = instance.Source{ID: s.ID, Storage: float64(s.Storage), Streams: whole(c.streams(s) * scale), Domain: s.Domain(), Closed: !s.Open()}
		sources[j].TurnedAway = float64(r.homes.turnedAway[s.ID])
	}
	titles, today := make([]instance.Title, len(r.titles)+1), make(instance.Assignment, len(r.titles)+1)
	lists := indexLists{make([]int, 0, 4*len(r.titles))}
	for i := range r.titles {
		t := &r.titles[i]
		titles[i] = r.demandFor(t.Title, t.Expectation)
		today[i] = r.describe(t, &titles[i], &lists)
		r.describeHome(t, &titles[i])
		if t.Load > 0 {
			titles[i].Holding = t.Load / r.peak * c.weight(r.meanNeed(t.Title)) * scale / t.Requests
		}
	}
	rest := &titles[len(r.titles)]
	rest.Rate, rest.Revenue, rest.Origin = r.rest.viewers, 1, instance.Nowhere
	rest.AtHome = len(r.homes.disks) > 0 && !r.rest.recalled
	if rest.Rate > 0 {
		rest.Holding = r.rest.load * scale / rest.Rate
	}
	in := instance.New(sources, titles, r.day...)
	in.Catalogue, r.streams = float64(r.catalogue), float64(in.Streams)/scale/float64(max(len(sources), 1))
	return in, today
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

// demandFor returns a title with its demand, but for its load.
func (r *round) demandFor(t *state.Title, e Expectation) instance.Title {
	d := instance.Title{ID: t.Key, Size: float64(max(t.Size, 1)), Rate: e.Requests, Revenue: revenue(t), Observed: e.observed, Watched: 1}
	if d.Origin = r.origin(t); e.Viewing < t.Duration {
		d.Watched = float64(max(e.Viewing, 1)) / float64(t.Duration)
	}
	return d
}

// describe adds a title's constraints and copies. It returns its wants, first the fixed ones, which are then trimmed last.
func (r *round) describe(t *title, d *instance.Title, lists *indexLists) (wants []int) {
	d.Held, d.Minimum, d.Archived = t.Held(r.now), t.minimum, t.archived
	for _, fixed := range []bool{true, false} {
		for _, w := range t.wants {
			if w.fixed() == fixed {
				lists.add(w.source)
			}
		}
	}
	wants = lists.take()
	for _, w := range t.wants {
		if w.kind == cluster.Pinned {
			lists.add(w.source)
		}
	}
	d.Pins = lists.take()
	for _, w := range t.wants {
		if w.active {
			lists.add(w.source)
		}
	}
	d.Active = lists.take()
	for _, replica := range t.Replicas {
		if s := r.sources[replica.Source]; s.serves() && t.wantOn(s) == nil && replica.Sound() {
			lists.add(s)
		}
	}
	for _, m := range t.Moves {
		if m.Op == cluster.Copy && t.Want(m.Source) == "" {
			lists.add(r.sources[m.Source])
		}
	}
	d.Stored = lists.take()
	for i := 0; t.Adopted && i < len(r.disks); i++ {
		if s := r.disks[i]; !s.CanHold(&t.Title.Title) && t.wantOn(s) == nil {
			lists.add(s)
		}
	}
	d.Barred = lists.take()
	return wants
}

// origin says how a title that no disk holds reaches its viewers.
func (r *round) origin(t *state.Title) instance.Origin {
	origin := instance.Nowhere
	for _, replica := range t.Replicas {
		switch s := r.sources[replica.Source]; {
		case !s.Up || !replica.Sound():
		case s.IsArchive() && s.ServesViewers():
			return instance.Serving
		case !t.Awaited:
			origin = instance.Recall
		}
	}
	return origin
}
