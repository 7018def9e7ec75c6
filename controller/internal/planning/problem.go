package planning

import (
	"cmp"
	"context"
	"slices"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/placement"
)

// A problem has at most modelStreams on a source, and modelLoad in all, to which
// the time of a simulation is in proportion.
const (
	modelStreams = 2000
	modelLoad    = 100_000
)

// Problem returns the open disks and the titles on them as a placement problem,
// in bytes and hours, at the forecast's peak. Its assignment is the active replicas.
func (v *View) Problem() placement.Problem {
	r := v.round(true)
	c, domain := r.capacity(), r.widestDomain()
	c.most = max(c.most, modelStreams)
	open := slices.DeleteFunc(slices.Clone(r.disks), func(s *source) bool { return !s.Open() })
	scale := min(c.scale(open, modelStreams), modelLoad/max(c.load, modelLoad))
	p := placement.Problem{Sources: []placement.Source{}, Titles: make([]placement.Title, 0, len(r.titles)), Assignment: make(placement.Assignment, len(r.titles))}
	for _, s := range open {
		p.Sources = append(p.Sources, placement.Source{ID: s.ID, Zone: domain(s), Storage: float64(s.Storage), Streams: whole(c.streams(s) * scale)})
	}
	for i := range r.titles {
		t := &r.titles[i]
		var holders []string
		for _, replica := range t.Replicas {
			if s := r.sources[replica.Source]; replica.Class == cluster.Active && s.Open() && !s.IsArchive() {
				holders = append(holders, s.ID)
			}
		}
		if len(holders) == 0 {
			continue
		}
		holding := max(t.Viewing.Hours(), 1e-6)
		exported := placement.Title{ID: t.Name(), Size: float64(t.Size), Rate: t.Load * scale / holding, Holding: holding, Revenue: t.Revenue, Observed: t.observed * day.Hours()}
		for _, w := range t.wants {
			if w.Open() && w.fixed() {
				exported.MinCopies++
			}
			if w.Open() && w.kind == cluster.Pinned {
				exported.Pins = append(exported.Pins, w.ID)
			}
		}
		p.Titles, p.Assignment[t.Name()] = append(p.Titles, exported), holders
	}
	return p
}

// widestDomain returns what a problem calls a source's zone: its zone or, if the
// disks differ only by host, its host. With none, each source is a zone by itself.
func (r *round) widestDomain() func(*source) string {
	zones, hosts := map[string]bool{}, map[string]bool{}
	for _, s := range r.disks {
		zones[s.Zone], hosts[s.Host] = true, true
	}
	switch {
	case len(zones) > 1:
		return func(s *source) string { return cmp.Or(s.Zone, "(none)") }
	case len(hosts) > 1:
		return func(s *source) string { return s.Host }
	}
	return func(s *source) string { return s.Zone }
}

// Blocking returns the share of requests for titles on disk that today's
// replicas would refuse at the forecast's peak, by a short simulation.
func (v *View) Blocking(ctx context.Context) (float64, error) {
	p := v.Problem()
	if !slices.ContainsFunc(p.Titles, func(t placement.Title) bool { return t.Rate > 0 }) {
		return 0, nil
	}
	simulation, err := placement.Simulate(ctx, p, placement.SimulateOptions{Requests: 100_000})
	return simulation.Blocking, err
}
