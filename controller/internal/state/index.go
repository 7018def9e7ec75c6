package state

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

// index is what can be derived from the titles and sources. It keeps the work
// of a change in proportion to the change, not to the catalogue.
type index struct {
	visible     int // titles
	visibleSize units.Bytes
	sourceOrder []*Source
	archives    []*Source
	fleet       *cluster.Fleet
	unsettled   slotSet
	missing     slotSet // the visible titles for which LacksOriginal holds, but for the absorbed
	absorbed    slotSet // those for which IsAbsorbed holds
	holdings    map[string]*sourceIndex
	// versions has, by title, the keys of its other versions. A list is replaced, never changed in place.
	versions map[string][]string
}

// sourceIndex is what is on one source.
type sourceIndex struct {
	usage  cluster.Usage
	titles slotSet
	moving slotSet
}

func (x *index) clone() index {
	c := *x
	c.unsettled, c.missing, c.absorbed, c.versions = maps.Clone(x.unsettled), maps.Clone(x.missing), maps.Clone(x.absorbed), maps.Clone(x.versions)
	c.holdings = make(map[string]*sourceIndex, len(x.holdings))
	for id, h := range x.holdings {
		c.holdings[id] = &sourceIndex{h.usage, maps.Clone(h.titles), maps.Clone(h.moving)}
	}
	return c
}

// Fleet implements cluster.View.
func (s *State) Fleet() *cluster.Fleet { return s.fleet }

// Usage implements cluster.View.
func (s *State) Usage(source string) cluster.Usage { return s.indexOf(source).usage }

// Unsettled implements cluster.View.
func (s *State) Unsettled() iter.Seq[*cluster.Title] { return cores(s.titles.in(s.unsettled)) }

// HeldBy implements cluster.View.
func (s *State) HeldBy(source string) iter.Seq[*cluster.Title] { return cores(s.TitlesOn(source)) }

// TitlesOn yields, in any order, the titles with a replica or a move on a source.
func (s *State) TitlesOn(source string) iter.Seq[*Title] {
	return s.titles.in(s.indexOf(source).titles)
}

// MovingOn yields, in any order, the titles with a move on a source.
func (s *State) MovingOn(source string) iter.Seq[*Title] {
	return s.titles.in(s.indexOf(source).moving)
}

func (s *State) indexOf(source string) sourceIndex {
	if h := s.holdings[source]; h != nil {
		return *h
	}
	return sourceIndex{}
}

func cores(titles iter.Seq[*Title]) iter.Seq[*cluster.Title] {
	return func(yield func(*cluster.Title) bool) {
		for t := range titles {
			if !yield(&t.Title) {
				return
			}
		}
	}
}

// putTitle stores a title. A removed one, or an old version, goes for good once it is spent.
func (s *State) putTitle(title Title) {
	var before, after *Title
	if s.indexVersion(&title); !title.Spent() {
		after = &title
	}
	at, found := s.titles.find(title.Key)
	if found {
		before = s.titles.entries[at].title
		s.count(at, before, -1)
	}
	switch {
	case found && after == nil:
		s.titles.remove(at)
		s.unsettled.set(at, false)
		s.missing.set(at, false)
		s.absorbed.set(at, false)
	case found:
		if s.titles.entries[at].title = after; !after.Visible() {
			s.titles.entries[at].demand = nil
		}
	case after != nil:
		at = s.titles.add(after)
	}
	if after != nil {
		s.count(at, after, 1)
		s.review(at, after)
	}
	if s.observer != nil {
		s.observer.TitleChanged(title.Key, before, after)
	}
}

// count enters a title in the sums and on its sources, or with times -1 takes it out.
func (s *State) count(at slot, t *Title, times int) {
	if t.Visible() {
		s.visible, s.visibleSize = s.visible+times, s.visibleSize+units.Bytes(times)*t.Size
	}
	for source, usage := range t.Usage() {
		h := s.holdings[source]
		h.usage = h.usage.Plus(usage, times)
		if h.titles.set(at, times > 0); usage.Moves > 0 {
			h.moving.set(at, times > 0)
		}
	}
}

func (s *State) review(at slot, t *Title) {
	s.absorbed.set(at, t.IsAbsorbed())
	s.missing.set(at, !t.IsAbsorbed() && t.LacksOriginal())
	s.unsettled.set(at, t.Stage != cluster.Removed && !t.Settled(s.fleet))
}

func (s *State) putSource(source Source) {
	source.Storage = max(0, source.Room()-source.Unknown.Size)
	s.sources[source.ID] = &source
	s.sourceChanged(source.ID)
}

func (s *State) sourceChanged(id string) {
	before := s.fleet
	if s.indexSources(); s.fleet.SameRequirements(before) {
		for at := range s.indexOf(id).titles {
			s.review(at, s.titles.entries[at].title)
		}
	} else {
		for at, t := range s.titles.all() {
			s.review(at, t)
		}
	}
	if s.observer != nil {
		s.observer.SourceChanged(id, s.sources[id])
	}
}

func (s *State) indexSources() {
	s.sourceOrder = slices.SortedFunc(maps.Values(s.sources), func(a, b *Source) int { return strings.Compare(a.ID, b.ID) })
	s.archives = slices.DeleteFunc(slices.Clone(s.sourceOrder), func(source *Source) bool { return !source.IsArchive() })
	fleet := make([]*cluster.Source, len(s.sourceOrder))
	for i, source := range s.sourceOrder {
		fleet[i] = &source.Source
		if s.holdings[source.ID] == nil {
			s.holdings[source.ID] = &sourceIndex{}
		}
	}
	s.fleet = cluster.NewFleet(fleet, cluster.Conditions{Level: s.Level(), Reconnected: s.Reconnected})
}

func (s *State) reindex() {
	s.index = index{holdings: map[string]*sourceIndex{}, versions: map[string][]string{}}
	s.indexSources()
	for at, t := range s.titles.all() {
		s.indexVersion(t)
		s.count(at, t, 1)
		s.review(at, t)
	}
}
