package planning

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/placement"
)

// A problem has at most modelStreams on a source, and modelLoad in all, to which
// the time of a simulation is in proportion. A larger cluster's streams and load
// are scaled down together, which overstates its blocking.
const (
	modelStreams = 2000
	modelLoad    = 100_000
)

// Problem returns the open disks and the titles on them as a placement problem,
// in bytes and hours, at the forecast's peak. Its assignment is the active replicas.
func (v *View) Problem() placement.Problem {
	r := v.round(true)
	for i := range r.drafts {
		r.keep(&r.drafts[i])
	}
	p, _ := r.problem(func(d *draft) (holders []string) {
		for _, replica := range d.Replicas {
			if s := r.sites[replica.Source]; replica.Class == cluster.Active && s.Open() && !s.IsArchive() {
				holders = append(holders, s.ID)
			}
		}
		return holders
	})
	return p
}

// problem also returns the factor by which it scaled streams and rates.
func (r *round) problem(holders func(*draft) []string) (p placement.Problem, scale float64) {
	most, load, domain := 0.0, 0.0, r.widestDomain()
	for i := range r.drafts {
		load += r.drafts[i].Load
	}
	// A source that could carry all the load several times over is as good as one that has no limit.
	streams := func(s *site) float64 { return min(s.streams(r.meanNeed), max(modelStreams, 2*load)) }
	for _, s := range r.open {
		most = max(most, streams(s))
	}
	scale = min(modelStreams/max(most, modelStreams), modelLoad/max(load, modelLoad))
	p = placement.Problem{Sources: []placement.Source{}, Titles: make([]placement.Title, 0, len(r.drafts)), Assignment: make(placement.Assignment, len(r.drafts))}
	for _, s := range r.open {
		source := placement.Source{ID: s.ID, Zone: domain(s), Storage: float64(s.Storage), Streams: max(1, int(math.Floor(streams(s)*scale+1e-6)))}
		p.Sources = append(p.Sources, source)
	}
	for i := range r.drafts {
		d := &r.drafts[i]
		on := holders(d)
		if len(on) == 0 {
			continue
		}
		holding := max(d.Viewing.Hours(), 1e-6)
		t := placement.Title{ID: d.ID, Size: float64(d.Size), Rate: d.Load * scale / holding, Holding: holding, Revenue: d.Revenue}
		for _, s := range d.slots {
			if s.Open() && s.fixed() {
				t.MinCopies++
			}
			if s.Open() && s.kind == cluster.Pinned {
				t.Pins = append(t.Pins, s.ID)
			}
		}
		p.Titles, p.Assignment[d.ID] = append(p.Titles, t), on
	}
	return p, scale
}

// widestDomain returns what a problem calls a source's zone: its zone or, if the
// disks differ only by host, its host. With none, each source is a zone by itself.
func (r *round) widestDomain() func(*site) string {
	zones, hosts := map[string]bool{}, map[string]bool{}
	for _, s := range r.open {
		zones[s.Zone], hosts[s.Host] = true, true
	}
	switch {
	case len(zones) > 1:
		return func(s *site) string { return cmp.Or(s.Zone, "(none)") }
	case len(hosts) > 1:
		return func(s *site) string { return s.Host }
	}
	return func(s *site) string { return s.Zone }
}

// Blocking returns the share of requests for titles on disk that today's
// replicas would refuse at the forecast's peak, by a short simulation.
func (v *View) Blocking(ctx context.Context) (float64, error) {
	return blocking(ctx, v.Problem(), 100_000)
}

func blocking(ctx context.Context, p placement.Problem, requests int) (float64, error) {
	if !slices.ContainsFunc(p.Titles, func(t placement.Title) bool { return t.Rate > 0 }) {
		return 0, nil
	}
	simulation, err := placement.Simulate(ctx, p, placement.SimulateOptions{Requests: requests})
	return simulation.Blocking, err
}
