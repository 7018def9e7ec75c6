package planning

import (
	"math"
	"slices"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

// round is the target as it is being worked out.
type round struct {
	*View
	sites  map[string]*site
	open   []*site // the disks that take replicas
	drafts []draft
	// archived are the titles that no disk is to hold, but that are asked for.
	archived []*draft
	meanNeed resource.Vector
	// scale shrinks every load alike when they are more than the disks carry.
	scale   float64
	stocked bool // a title from the archive was given a disk
}

// site is a source with this round's accounts.
type site struct {
	*state.Source
	index int // in open
	// serves is set on a disk whose replicas take viewers, or soon will again.
	serves bool
	// usable is the share of its limits that it can be planned to use.
	usable float64
	// level is its planned load, where 1 is all that is usable.
	level float64
	// wanted is the size of its wants, and leaving that of the replicas that
	// must stay until their replacements exist.
	wanted, leaving units.Bytes
}

// draft is a title with its target to be.
type draft struct {
	*state.Title
	Expectation
	need  resource.Vector
	slots []slot
	// overflow is the load that its holders have no room for.
	overflow float64
}

// slot is one want of a draft.
type slot struct {
	*site
	kind    cluster.WantKind
	active  bool // its replica is there
	added   bool // by this round
	carried float64
}

// fixed reports whether the slot stays whatever the demand.
func (s slot) fixed() bool {
	return s.kind == cluster.Minimum || s.kind == cluster.Pinned || !s.Open()
}

// round drafts the titles that are on disk or announced, and with survey all titles.
func (v *View) round(survey bool) *round {
	r := &round{View: v, sites: make(map[string]*site, len(v.state.Sources())), scale: 1}
	replicas := 0
	for _, source := range v.state.Sources() {
		s := &site{Source: source, index: len(r.open)}
		r.sites[s.ID] = s
		if s.IsArchive() {
			continue
		}
		s.serves = v.state.Fleet().WithinGrace(&source.Source, v.RepairAfter, v.now)
		if s.Open() {
			r.open = append(r.open, s)
		}
		replicas += v.state.Usage(s.ID).Replicas + v.state.Usage(s.ID).Moves
	}
	r.drafts = make([]draft, 0, min(replicas, v.state.TitleCount()))
	slots := make([]slot, 0, replicas) // one allocation for all
	for t := range v.state.Titles("") {
		if len(t.Target) == 0 && !survey && t.Pin == nil && t.Premiere == nil && v.also[t.ID] == 0 {
			continue
		}
		e := v.Expect(t)
		if len(t.Target) == 0 && t.Pin == nil && t.Premiere == nil && !e.worthFetching() && !r.onDisk(t) {
			continue
		}
		first := len(slots)
		for _, w := range t.Target {
			s, active := r.sites[w.Source], t.Replica(w.Source).Class == cluster.Active
			if active || s.Open() || t.Move(s.ID).Op == cluster.Copy {
				slots = append(slots, slot{site: s, kind: w.Kind, active: active})
			}
		}
		r.drafts = append(r.drafts, draft{Title: t, Expectation: e, need: v.Need(t), slots: slices.Clip(slots[first:])})
	}
	r.measure()
	return r
}

func (e Expectation) worthFetching() bool { return e.Load > 0 && e.Rate >= rateToFetch }

func (r *round) onDisk(t *state.Title) bool {
	return slices.ContainsFunc(t.Replicas, func(replica cluster.Replica) bool {
		return replica.Class == cluster.Active && !r.sites[replica.Source].IsArchive()
	})
}

// measure finds what each disk can be planned to carry. Requests come at
// random, so a load of L streams is given L + 2√L.
func (r *round) measure() {
	const idle = 1e-9 // the weight of a title that has no load
	var sum [resources]float64
	load, weight := 0.0, 0.0
	for i := range r.drafts {
		d := &r.drafts[i]
		for k, amount := range amounts(d.need) {
			sum[k] += (d.Load + idle) * amount
		}
		load, weight = load+d.Load, weight+d.Load+idle
	}
	mean := func(k int) float64 { return math.Round(sum[k] / max(weight, idle)) }
	r.meanNeed = resource.Need(units.BitRate(mean(0)), units.Bytes(mean(2)), units.Millicores(mean(3)))
	room := 0.0
	for _, source := range r.state.Sources() {
		s := r.sites[source.ID]
		streams := s.streams(r.meanNeed)
		s.usable = max(0.5, math.Pow(math.Sqrt(streams+1)-1, 2)/streams)
		if s.serves {
			room += s.usable * streams
		}
	}
	if load > room {
		r.scale = room / load
	}
}

// streams returns how many streams of one need fill a source.
func (s *site) streams(need resource.Vector) float64 {
	const most = 1e6 // for a source that declares no limit
	factor, _ := resource.LoadFactor(need, s.Limits, resource.Vector{})
	return 1 / max(factor, 1/most)
}

// holds returns how many streams of a title raise a source's level by 1.
func (s *site) holds(d *draft) float64 { return s.usable * s.streams(d.need) }

func (r *round) plan() {
	for i := range r.drafts {
		r.keep(&r.drafts[i])
	}
	r.pin()
	r.pourAll()
	for i := range r.drafts {
		r.label(&r.drafts[i])
	}
	r.account()
	r.spread()
	r.fit()
}

// slack returns the streams that the fullest disk has to spare, or zero if the
// target may change with no new demand.
func (r *round) slack() float64 {
	for i := range r.drafts {
		d := &r.drafts[i]
		if d.Premiere != nil && r.now.Before(d.Premiere.At.Add(d.Premiere.Over)) ||
			slices.ContainsFunc(d.slots, func(s slot) bool { return !s.fixed() && len(d.slots) > 1 || !s.active && d.Move(s.ID).Op == "" }) {
			return 0
		}
	}
	slack := math.Inf(1)
	for _, s := range r.open {
		slack = min(slack, (1-s.level)*s.usable*s.streams(r.meanNeed))
	}
	return slack
}

func (d *draft) slotOn(s *site) *slot {
	for i := range d.slots {
		if d.slots[i].site == s {
			return &d.slots[i]
		}
	}
	return nil
}

func (d *draft) drop(s *site) {
	d.slots = slices.DeleteFunc(d.slots, func(x slot) bool { return x.site == s })
}

// changes returns the drafts that differ from their titles' targets.
func (r *round) changes() (changes []*state.SetTargets) {
	for i := range r.drafts {
		d := &r.drafts[i]
		if len(d.slots) == len(d.Target) && !slices.ContainsFunc(d.slots, func(s slot) bool { return d.Want(s.ID) != s.kind }) {
			continue
		}
		if changes == nil || len(changes[len(changes)-1].Targets) == titlesPerEntry {
			changes = append(changes, &state.SetTargets{Targets: map[string][]cluster.Want{}, Were: map[string][]cluster.Want{}})
		}
		wants := make([]cluster.Want, len(d.slots))
		for i, s := range d.slots {
			wants[i] = cluster.Want{Source: s.ID, Kind: s.kind}
		}
		last := changes[len(changes)-1]
		last.Targets[d.ID], last.Were[d.ID] = wants, d.Target
	}
	return changes
}
