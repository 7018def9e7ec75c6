package planning

import (
	"cmp"
	"math"
	"slices"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/feature"
	"example.com/vodplane/internal/cluster/partial"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/internal/units"
)

// A title that an archive serves through a home disk needs no replica to save the
// archive's bytes: its partial copy does that, and costs no read. It is offered
// to the optimiser only if it must be whole, or its partial copy nearly is.

// felt is the part of a source's streams from which one title's viewers are felt there.
const felt = 0.1

// chance is the standard errors that chance explains.
const chance = 3

// homes is what the disks that keep partial copies say of them. It is empty if there are none.
type homes struct {
	disks       []*state.Source
	turnedAway  map[string]partial.Worth // by disk
	nearlyWhole map[string]partialCopy   // by title
	// filling has the disks and archives whose streams take at least half of them now.
	filling map[string]bool
}

type partialCopy struct {
	disk string
	kept units.Bytes
}

func (c Config) homes(s *state.State) (h homes) {
	if c.Partial == nil || s.FeatureLevel < feature.Level3 || !slices.ContainsFunc(s.Sources(), (*state.Source).FeedsPartialCopies) {
		return h
	}
	h.turnedAway, h.nearlyWhole, h.filling = map[string]partial.Worth{}, map[string]partialCopy{}, map[string]bool{}
	for _, disk := range s.Sources() {
		if c.Utilisation(disk.ID) >= 0.5 {
			h.filling[disk.ID] = true
		}
		if !disk.KeepsPartialCopies() || !disk.Open() {
			continue
		}
		h.disks = append(h.disks, disk)
		report := c.Partial(disk)
		if report == nil {
			continue
		}
		h.turnedAway[disk.ID] = max(report.TurnedAway, 0)
		for _, p := range report.NearlyWhole {
			if t := s.Title(p.Title); t != nil && t.Content() == p.Content && p.Kept > h.nearlyWhole[t.Key].kept {
				h.nearlyWhole[t.Key] = partialCopy{disk.ID, min(p.Kept, t.Size)}
			}
		}
	}
	return h
}

// feeder returns the archive from which a home disk would read a title, or nil.
func (v *View) feeder(t *state.Title) *state.Source {
	for i := 0; len(v.homes.disks) > 0 && i < len(t.Replicas); i++ {
		if s := v.state.Source(t.Replicas[i].Source); s.Up && s.FeedsPartialCopies() && t.Replicas[i].Sound() {
			return s
		}
	}
	return nil
}

// share returns the part of a source that a title's viewers take at the peak.
func (v *View) share(t *state.Title, e Expectation, of *state.Source) float64 {
	factor, _ := resource.LoadFactor(v.meanNeed(t), of.Limits, resource.Vector{})
	return factor * e.Load
}

// read returns the part of a title's bytes, in all its renditions, that one viewer reads.
func (v *View) read(t *state.Title, e Expectation) float64 {
	part := 1.0
	if e.Viewing < t.Duration {
		part = float64(max(e.Viewing, 1)) / float64(t.Duration)
	}
	if bytes := v.meanNeed(t).Network.Over(t.Duration); t.Renditions.Adaptive() && bytes > 0 && bytes < t.Size {
		part *= float64(bytes) / float64(t.Size)
	}
	return part
}

// mustBeWhole reports whether a title's viewers need a replica, whatever it saves in bytes.
// One who is served from a partial copy takes room at the archive and at the home disk.
func (r *round) mustBeWhole(t *state.Title, e Expectation, archive *state.Source) bool {
	if r.premieres(t) {
		return true
	}
	// A forecast takes a few viewers who come together for a flood, so a source must also be seen
	// to be filling. A replica relieves it, and is therefore kept until the title's load has halved.
	whole := len(t.Target) > 0
	if whole {
		e.Load *= 2
	}
	filling := func(s *state.Source) bool { return whole || r.homes.filling[s.ID] }
	heavy := func(s *state.Source) bool { return r.asked[t.Key] || r.share(t, e, s) >= felt }
	if bar, overloaded := r.overloads[archive.ID]; filling(archive) && (heavy(archive) || overloaded && r.share(t, e, archive)/float64(max(t.Size, 1)) >= bar) {
		return true
	}
	if e.Load < felt || !whole && len(r.homes.filling) == 0 { // which spares most titles the search for their home
		return false
	}
	home := r.homes.of(t)
	return filling(home) && heavy(home)
}

// mayBecomeWhole reports whether a title with a home and no replica is one for the optimiser.
func (r *round) mayBecomeWhole(t *state.Title, e Expectation, archive *state.Source) bool {
	_, nearly := r.homes.nearlyWhole[t.Key]
	return nearly && e.Requests*e.observed > chance*chance || e.Requests > 0 && r.mustBeWhole(t, e, archive)
}

// describeHome adds what a title's partial copy means for its replicas.
func (r *round) describeHome(t *title, d *instance.Title) {
	if len(r.homes.disks) == 0 {
		return
	}
	d.Read = r.read(t.Title, t.Expectation)
	archive := r.feeder(t.Title)
	if archive == nil {
		return
	}
	p, nearly := r.homes.nearlyWhole[t.Key]
	d.AtHome, d.Whole, d.Kept = true, r.mustBeWhole(t.Title, t.Expectation, archive), float64(p.kept)/d.Size
	if d.Whole || len(t.wants) > 0 {
		return
	}
	for _, s := range r.disks { // a replica is worth having only where it takes no more room
		if (!nearly || s.ID != p.disk) && !slices.Contains(d.Stored, s.index) {
			d.Barred = append(d.Barred, s.index)
		}
	}
}

// of returns a title's home.
func (h homes) of(t *state.Title) *state.Source {
	key := partial.KeyOf(t.Name())
	distance := func(s *state.Source) float64 {
		return partial.Distance(key, partial.Disk{ID: s.ID, Storage: s.Capacity})
	}
	return slices.MinFunc(h.disks, func(a, b *state.Source) int { return cmp.Compare(distance(a), distance(b)) })
}

// findOverloads returns the archives that could not carry all their titles' viewers. Each carries
// those with the least load for each byte, and has the share of it for each byte from which a
// title must be whole. That does not depend on today's replicas, so making them does not undo it.
func (v *View) findOverloads() map[string]float64 {
	if len(v.homes.disks) == 0 {
		return nil
	}
	type load struct{ share, streams, density float64 }
	loads := map[string][]load{}
	for t, d := range v.state.TitlesWithDemand() {
		if e := v.expect(t, d); e.Load > 0 {
			if archive := v.feeder(t); archive != nil {
				share := v.share(t, e, archive)
				loads[archive.ID] = append(loads[archive.ID], load{share, e.Load, share / float64(max(t.Size, 1))})
			}
		}
	}
	bars := map[string]float64{}
	for archive, titles := range loads {
		slices.SortFunc(titles, func(a, b load) int { return cmp.Compare(a.density, b.density) })
		var mean, variance float64
		for _, t := range titles {
			if mean, variance = mean+t.share, variance+t.share*t.share/t.streams; mean+chance*math.Sqrt(variance) > 1 {
				bars[archive] = t.density
				break
			}
		}
	}
	return bars
}

// Clearance returns the erasure of the spare replicas that are worth less than the
// partial copies which their disks turn away, or nil. Their room counts as free, so no copy asks for it.
func (v *View) Clearance(s *state.State) *state.StartMoves {
	var steps []cluster.Step
	for _, disk := range v.homes.disks {
		turnedAway := float64(v.homes.turnedAway[disk.ID])
		if turnedAway == 0 || s.Paused || !s.Source(disk.ID).Open() || s.Usage(disk.ID).Spare == 0 {
			continue
		}
		for t := range s.TitlesOn(disk.ID) {
			if t.Replica(disk.ID).Class != cluster.Spare || t.Want(disk.ID) != "" || !t.Settled(s.Fleet()) || t.Held(v.now) {
				continue
			}
			// Where another disk serves the title, the optimiser has found that this copy does not pay.
			if e := v.Expect(t); t.OnDisk(s.Fleet(), disk.ID) || e.Requests*revenue(t)*v.read(t, e) < turnedAway {
				steps = append(steps, cluster.Step{Title: t.Key, Move: cluster.Move{Op: cluster.Erase, Source: disk.ID, Reason: cluster.ForRoom}})
			}
		}
	}
	if len(steps) == 0 {
		return nil
	}
	slices.SortFunc(steps, func(a, b cluster.Step) int {
		return cmp.Or(cmp.Compare(a.Title, b.Title), cmp.Compare(a.Source, b.Source))
	})
	return &state.StartMoves{Steps: steps[:min(len(steps), titlesPerEntry)]}
}
