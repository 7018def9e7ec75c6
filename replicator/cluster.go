package replicator

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	rules "example.com/vodplane/internal/replicator"
	"example.com/vodplane/internal/units"
)

// cluster is the arguments of Next, checked and indexed as a rules.Cluster.
type cluster struct {
	fleet     *rules.Fleet
	unsettled []*rules.Title
	holdings  map[string]*holding // of every source
}

type holding struct {
	usage  rules.Usage
	titles []*rules.Title
}

func (c *cluster) Fleet() *rules.Fleet               { return c.fleet }
func (c *cluster) Usage(source string) rules.Usage   { return c.holdings[source].usage }
func (c *cluster) Unsettled() iter.Seq[*rules.Title] { return slices.Values(c.unsettled) }

func (c *cluster) HeldBy(source string) iter.Seq[*rules.Title] {
	return slices.Values(c.holdings[source].titles)
}

func newCluster(sources []Source, titles []Title, now time.Time) (*cluster, error) {
	c := &cluster{holdings: make(map[string]*holding, len(sources))}
	fleet := make([]*rules.Source, len(sources))
	for i, s := range sources {
		if s.ID == "" || c.holdings[s.ID] != nil || s.Storage < 0 {
			return nil, fmt.Errorf("source %q: it needs an id of its own, and storage that is not negative", s.ID)
		}
		c.holdings[s.ID] = &holding{}
		fleet[i] = &rules.Source{ID: s.ID, Zone: s.Zone, Storage: units.Bytes(s.Storage), Up: !s.Down}
	}
	c.fleet = rules.NewFleet(fleet, rules.Terms{})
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

func (c *cluster) check(t Title) error {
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
func (t Title) record(now time.Time) *rules.Title {
	r := &rules.Title{ID: t.ID, Size: units.Bytes(t.Size), MinCopies: t.MinCopies}
	for _, source := range slices.Sorted(maps.Keys(t.Replicas)) {
		class := t.Replicas[source]
		if class != Absent {
			r.Replicas = append(r.Replicas, rules.Replica{Source: source, Class: class})
		}
		if class == Retiring {
			r.Moves = append(r.Moves, rules.Move{Op: Retire, Source: source, Started: now})
		}
	}
	for _, source := range t.Target {
		if r.Want(source) == "" {
			r.Target = append(r.Target, rules.Want{Source: source, Kind: rules.Pinned})
		}
	}
	for _, source := range t.Copying {
		why := rules.ForRepair
		if r.Want(source) != "" {
			why = rules.ForDemand
		}
		if r.Move(source).Op == "" {
			r.Moves = append(r.Moves, rules.Move{Op: Copy, Source: source, Reason: why})
		}
	}
	return r
}

func (c *cluster) add(t *rules.Title) {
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
