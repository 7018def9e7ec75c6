package placement

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/optimise/instance"
)

// maxStreams is the most streams that a source may have. Scale a larger one
// down, together with the load.
const maxStreams = 100_000

// usualObserved is in viewing times. For films it is about two weeks, which is what a controller's forecast of steady demand rests on.
const usualObserved = 250

// ErrInfeasible marks a well-formed problem for which no assignment was found
// that meets every constraint.
var ErrInfeasible = errors.New("infeasible")

// Problem is a cluster and its catalogue, as a problem file holds them. Any
// consistent units of size and of time serve.
type Problem struct {
	Sources []Source `json:"sources"`
	Titles  []Title  `json:"titles"`
	// Assignment is today's placement. It may leave titles out, or break
	// constraints. If it is nil, Plan fills empty sources with no regard for
	// the size moved; if it is merely empty, every copy must earn its move.
	Assignment Assignment `json:"assignment,omitzero"`
}

// Source is one source's capacity.
type Source struct {
	ID      string  `json:"id"`
	Storage float64 `json:"storage"`
	Streams int     `json:"streams"`
	// Zone names a failure domain. A source without one is a zone by itself.
	Zone string `json:"zone,omitempty"`
}

// Title is one title's demand and constraints.
type Title struct {
	ID      string  `json:"id"`
	Size    float64 `json:"size"`
	Rate    float64 `json:"rate"`    // requests per unit of time
	Holding float64 `json:"holding"` // mean viewing time
	// Copies is how many copies the greedy method places. Zero means the minimum.
	Copies int `json:"copies,omitempty"`
	// MinCopies is the fewest copies in a plan. They lie in different zones, as
	// far as there are that many. Zero means 1.
	MinCopies int `json:"min_copies,omitempty"`
	// Revenue is what one request is worth, relative to other titles' requests.
	// The default method minimises the revenue refused. Zero means 1.
	Revenue float64 `json:"revenue,omitempty"`
	// Pins are the ids of sources that must hold the title.
	Pins []string `json:"pins,omitempty"`
	// Observed is the time over which Rate was counted. The shorter it is, the more
	// a change to today's assignment must gain. Zero means 250 mean viewing times.
	Observed float64 `json:"observed,omitempty"`
}

// Assignment maps a title's id to the ids of the sources that hold it.
type Assignment map[string][]string

// compile checks that the problem is well formed, and numbers its parts. The
// assignment is nil if the problem has none.
func (p Problem) compile() (*instance.Instance, instance.Assignment, error) {
	sources, sourceIndex, zones, err := compileSources(p.Sources)
	if err != nil {
		return nil, nil, err
	}
	titles, titleIndex := make([]instance.Title, len(p.Titles)), make(map[string]int, len(p.Titles))
	for m, t := range p.Titles {
		if err := claim(titleIndex, "title", t.ID, m); err != nil {
			return nil, nil, err
		}
		if titles[m], err = t.compile(sourceIndex, zones); err != nil {
			return nil, nil, fmt.Errorf("title %q: %w", t.ID, err)
		}
	}
	in := instance.New(sources, titles)
	for m := range titles {
		titles[m].Observed = cmp.Or(titles[m].Observed, usualObserved*in.Load/max(in.Rate, math.SmallestNonzeroFloat64), 1)
	}
	if p.Assignment == nil {
		return in, nil, nil
	}
	today, found := make(instance.Assignment, len(titles)), 0
	for m, t := range p.Titles {
		if ids, ok := p.Assignment[t.ID]; ok {
			found++
			if today[m], err = lookUp(sourceIndex, ids); err != nil {
				return nil, nil, fmt.Errorf("assignment of title %q: %w", t.ID, err)
			}
		}
	}
	if found < len(p.Assignment) {
		for _, id := range slices.Sorted(maps.Keys(p.Assignment)) {
			if _, ok := titleIndex[id]; !ok {
				return nil, nil, fmt.Errorf("the assignment names title %q, which is not among the titles", id)
			}
		}
	}
	return in, today, nil
}

func compileSources(list []Source) (sources []instance.Source, index map[string]int, zones int, err error) {
	if len(list) == 0 {
		return nil, nil, 0, errors.New("the problem has no sources")
	}
	sources, index = make([]instance.Source, len(list)), map[string]int{}
	named := map[string]int{}
	for j, s := range list {
		if err := claim(index, "source", s.ID, j); err != nil {
			return nil, nil, 0, err
		}
		if err := checkAmount("storage", s.Storage); err != nil {
			return nil, nil, 0, fmt.Errorf("source %q: %w", s.ID, err)
		}
		if s.Streams < 1 || s.Streams > maxStreams {
			return nil, nil, 0, fmt.Errorf("source %q: streams is %d, but must be from 1 to %d", s.ID, s.Streams, maxStreams)
		}
		if _, ok := named[s.Zone]; !ok || s.Zone == "" {
			named[s.Zone] = zones
			zones++
		}
		sources[j] = instance.Source{ID: s.ID, Storage: s.Storage, Streams: s.Streams, Domain: cluster.Domain{Zone: strconv.Itoa(named[s.Zone])}}
	}
	return sources, index, zones, nil
}

func (t Title) compile(sourceIndex map[string]int, zones int) (instance.Title, error) {
	pins, err := lookUp(sourceIndex, t.Pins)
	if err != nil {
		return instance.Title{}, fmt.Errorf("pins: %w", err)
	}
	err = cmp.Or(checkAmount("size", t.Size), checkAmount("rate", t.Rate), checkAmount("holding", t.Holding),
		checkAmount("revenue", t.Revenue), checkAmount("observed", t.Observed), checkAmount("copies", float64(t.Copies)), checkAmount("min_copies", float64(t.MinCopies)))
	switch {
	case err != nil:
	case t.Size == 0:
		err = errors.New("size is missing or 0")
	case t.Holding == 0 && t.Rate > 0:
		err = errors.New("holding, the mean viewing time, is missing or 0")
	}
	least := max(t.MinCopies, 1)
	return instance.Title{
		ID: t.ID, Size: t.Size, Rate: t.Rate, Holding: t.Holding, Revenue: cmp.Or(t.Revenue, 1),
		Copies: t.Copies, Minimum: cluster.Redundancy{Copies: least, Zones: min(least, zones)}, Pins: pins, Observed: t.Observed, Watched: 1,
	}, err
}

// checkAmount also keeps sums and products of amounts far from overflow.
func checkAmount(name string, value float64) error {
	switch {
	case value < 0:
		return fmt.Errorf("%s is %g, but must not be negative", name, value)
	case value > 1e30 || math.IsNaN(value):
		return fmt.Errorf("%s is %g, but must be a number no greater than 1e30", name, value)
	}
	return nil
}

func claim(index map[string]int, kind, id string, position int) error {
	if id == "" {
		return fmt.Errorf("%s number %d has no id", kind, position+1)
	}
	if first, ok := index[id]; ok {
		return fmt.Errorf("%s id %q is repeated: numbers %d and %d both have it", kind, id, first+1, position+1)
	}
	index[id] = position
	return nil
}

func lookUp(sourceIndex map[string]int, ids []string) ([]int, error) {
	sources := make([]int, 0, len(ids))
	for _, id := range ids {
		j, ok := sourceIndex[id]
		if !ok {
			return nil, fmt.Errorf("there is no source %q", id)
		}
		if slices.Contains(sources, j) {
			return nil, fmt.Errorf("source %q is repeated", id)
		}
		sources = append(sources, j)
	}
	return sources, nil
}

// name turns indexes back into ids, with each title's holders in the sources' order.
func name(in *instance.Instance, a instance.Assignment) Assignment {
	named := make(Assignment, len(a))
	var sorted []int
	for m, holders := range a {
		sorted = append(sorted[:0], holders...)
		slices.Sort(sorted)
		ids := make([]string, len(sorted))
		for i, j := range sorted {
			ids[i] = in.Sources[j].ID
		}
		named[in.Titles[m].ID] = ids
	}
	return named
}
