package replicator

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

// input is the arguments of Next, checked and indexed as a cluster.View.
type input struct {
	fleet     *cluster.Fleet
	unsettled []*cluster.Title
	holdings  map[string]*sourceContents // of every source
}

type sourceContents struct {
	usage  cluster.Usage
	titles []*cluster.Title
}

func (c *input) Fleet() *cluster.Fleet               { return c.fleet }
func (c *input) Usage(source string) cluster.Usage   { return c.holdings[source].usage }
func (c *input) Unsettled() iter.Seq[*cluster.Title] { return slices.Values(c.unsettled) }

func (c *input) HeldBy(source string) iter.Seq[*cluster.Title] {
	return slices.Values(c.holdings[source].titles)
}

// A caller's titles have no versions.
func (*input) CurrentVersion(string) *cluster.Title        { return nil }
func (*input) OldVersions(string) iter.Seq[*cluster.Title] { return slices.Values([]*cluster.Title{}) }

func newInput(sources []Source, titles []Title, now time.Time) (*input, error) {
	c := &input{holdings: make(map[string]*sourceContents, len(sources))}
	fleet := make([]*cluster.Source, len(sources))
	for i, s := range sources {
		if s.ID == "" || c.holdings[s.ID] != nil || s.Storage < 0 {
			return nil, fmt.Errorf("source %q: it needs an id of its own, and storage that is not negative", s.ID)
		}
		c.holdings[s.ID] = &sourceContents{}
		fleet[i] = &cluster.Source{ID: s.ID, Zone: s.Zone, Storage: units.Bytes(s.Storage), Up: !s.Down}
	}
	c.fleet = cluster.NewFleet(fleet, cluster.Conditions{})
	seen := make(map[string]bool, len(titles))
	for _, t := range titles {
		if seen[t.ID] {
			return nil, fmt.Errorf("title %q is given twice", t.ID)
		}
		if err := c.check(t); err != nil {
			return nil, fmt.Errorf("title %q: %w", t.ID, err)
		}
		seen[t.ID] = true
		c.add(t.record(now))
	}
	return c, nil
}

func (c *input) check(t Title) error {
	if t.Size < 1 || t.MinCopies < 1 {
		return errors.New("its size and its minimum of copies must be at least 1")
	}
	for _, source := range slices.Concat(slices.Sorted(maps.Keys(t.Replicas)), t.Copying, t.Target) {
		switch class := t.Replicas[source]; {
		case c.holdings[source] == nil:
			return fmt.Errorf("there is no source %q", source)
		case class > Spare:
			return fmt.Errorf("its replica on %s has the unknown %s", source, class)
		case class != Absent && slices.Contains(t.Copying, source):
			return fmt.Errorf("it is being copied to %s, where it is already %s", source, class)
		}
	}
	return nil
}

// record returns the title as a controller would store it.
func (t Title) record(now time.Time) *cluster.Title {
	r := &cluster.Title{Key: t.ID, Size: units.Bytes(t.Size), MinCopies: t.MinCopies}
	for _, source := range slices.Sorted(maps.Keys(t.Replicas)) {
		class := t.Replicas[source]
		if class != Absent {
			r.Replicas = append(r.Replicas, cluster.Replica{Source: source, Class: class})
		}
		if class == Retiring {
			r.Moves = append(r.Moves, cluster.Move{Op: Retire, Source: source, Started: now})
		}
	}
	for _, source := range t.Target {
		if r.Want(source) == "" {
			r.Target = append(r.Target, cluster.Want{Source: source, Kind: cluster.Pinned})
		}
	}
	for _, source := range t.Copying {
		why := cluster.ForRepair
		if r.Want(source) != "" {
			why = cluster.ForDemand
		}
		if r.Move(source).Op == "" {
			r.Moves = append(r.Moves, cluster.Move{Op: Copy, Source: source, Reason: why})
		}
	}
	return r
}

func (c *input) add(t *cluster.Title) {
	if !t.Settled(c.fleet) {
		c.unsettled = append(c.unsettled, t)
	}
	for source, usage := range t.Usage() {
		h := c.holdings[source]
		h.usage = h.usage.Plus(usage, 1)
		if len(h.titles) == 0 || h.titles[len(h.titles)-1] != t {
			h.titles = append(h.titles, t)
		}
	}
}
