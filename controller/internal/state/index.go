package state

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"example.com/vodplane/internal/cluster"
)

// index is what can be derived from the titles and sources. It keeps the work
// of a change in proportion to the change, not to the catalogue.
type index struct {
	order       []*Title // the visible titles, by id
	sourceOrder []*Source
	archives    []*Source
	fleet       *cluster.Fleet
	unsettled   titleSet
	missing     titleSet // the visible titles for which LacksOriginal holds, but for the absorbed
	absorbed    titleSet // those for which IsAbsorbed holds
	holdings    map[string]*sourceIndex
	// versions has, by title, the keys of its other versions. A list is replaced, never changed in place.
	versions map[string][]string
}

// titleSet is keyed by pointer, which gives the garbage collector half as much
// to follow as an id would.
type titleSet map[*Title]struct{}

// sourceIndex is what is on one source.
type sourceIndex struct {
	usage  cluster.Usage
	titles titleSet
	moving titleSet
}

func (x *index) clone() index {
	c := index{slices.Clone(x.order), x.sourceOrder, x.archives, x.fleet, maps.Clone(x.unsettled), maps.Clone(x.missing), maps.Clone(x.absorbed), make(map[string]*sourceIndex, len(x.holdings)), maps.Clone(x.versions)}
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
func (s *State) Unsettled() iter.Seq[*cluster.Title] { return cores(s.unsettled) }

// HeldBy implements cluster.View.
func (s *State) HeldBy(source string) iter.Seq[*cluster.Title] {
	return cores(s.indexOf(source).titles)
}

// TitlesOn yields, in any order, the titles with a replica or a move on a source.
func (s *State) TitlesOn(source string) iter.Seq[*Title] {
	return maps.Keys(s.indexOf(source).titles)
}

// MovingOn yields, in any order, the titles with a move on a source.
func (s *State) MovingOn(source string) iter.Seq[*Title] {
	return maps.Keys(s.indexOf(source).moving)
}

func (s *State) indexOf(source string) sourceIndex {
	if h := s.holdings[source]; h != nil {
		return *h
	}
	return sourceIndex{}
}

func cores(titles titleSet) iter.Seq[*cluster.Title] {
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
	t, key := &title, title.Key
	if old := s.titles[key]; old != nil {
		s.updateUsage(old, -1)
		delete(s.unsettled, old)
		delete(s.missing, old)
		delete(s.absorbed, old)
	}
	switch at, listed := s.position(key); {
	case t.Visible() && listed:
		s.order[at] = t
	case t.Visible():
		s.order = slices.Insert(s.order, at, t)
	case listed:
		s.order = slices.Delete(s.order, at, at+1)
		delete(s.demand, key)
	}
	if s.indexVersion(t); t.Spent() {
		t = nil
		delete(s.titles, key)
	} else {
		s.titles[key] = t
		s.updateUsage(t, 1)
		s.review(t)
	}
	if s.observer != nil {
		s.observer.TitleChanged(key, t)
	}
}

func (s *State) updateUsage(t *Title, times int) {
	for source, usage := range t.Usage() {
		h := s.holdings[source]
		h.usage = h.usage.Plus(usage, times)
		if times < 0 {
			delete(h.titles, t)
			delete(h.moving, t)
			continue
		}
		h.titles[t] = struct{}{}
		if usage.Moves > 0 {
			h.moving[t] = struct{}{}
		}
	}
}

func (s *State) review(t *Title) {
	if t.IsAbsorbed() {
		s.absorbed[t] = struct{}{}
	} else if t.LacksOriginal() {
		s.missing[t] = struct{}{}
	}
	if t.Stage == cluster.Removed || t.Settled(s.fleet) {
		delete(s.unsettled, t)
	} else {
		s.unsettled[t] = struct{}{}
	}
}

func (s *State) putSource(source Source) {
	source.Storage = max(0, source.Room()-source.Unknown.Size)
	s.sources[source.ID] = &source
	s.sourceChanged(source.ID)
}

func (s *State) sourceChanged(id string) {
	before := s.fleet
	s.indexSources()
	affected := maps.Values(s.titles)
	if s.fleet.SameRequirements(before) {
		affected = s.TitlesOn(id)
	}
	for t := range affected {
		s.review(t)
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
			s.holdings[source.ID] = &sourceIndex{titles: titleSet{}, moving: titleSet{}}
		}
	}
	s.fleet = cluster.NewFleet(fleet, cluster.Conditions{Level: s.Level(), Reconnected: s.Reconnected})
}

func (s *State) reindex() {
	s.index = index{unsettled: titleSet{}, missing: titleSet{}, absorbed: titleSet{}, holdings: map[string]*sourceIndex{}, versions: map[string][]string{}}
	s.indexSources()
	for _, t := range s.titles {
		if t.Visible() {
			s.order = append(s.order, t)
		}
		s.indexVersion(t)
		s.updateUsage(t, 1)
		s.review(t)
	}
	slices.SortFunc(s.order, func(a, b *Title) int { return strings.Compare(a.Key, b.Key) })
}
