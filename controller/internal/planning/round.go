package planning

import (
	"maps"
	"slices"

	"example.com/vodplane/controller/internal/optimiser"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/units"
)

// round is the target as it is being worked out.
type round struct {
	*View
	sources map[string]*source
	// disks are those whose replicas take viewers, or soon will again, in the optimiser's order.
	disks  []*source
	titles []title
	// rest sums up the titles on no disk that titles leaves out.
	rest optimiser.Rest
	// catalogue is the size of all titles.
	catalogue units.Bytes
}

// source is a source with its place in the round.
type source struct {
	*state.Source
	index int // in disks, or -1
}

func (s *source) serves() bool { return s.index >= 0 }

// title is a title with its target to be.
type title struct {
	*state.Title
	Expectation
	wants []want
}

// want is one copy of a title's target.
type want struct {
	*source
	kind   cluster.WantKind
	active bool // its replica is there
}

// fixed reports whether the copy is there for a constraint.
func (w want) fixed() bool { return w.kind == cluster.Minimum || w.kind == cluster.Pinned }

// round gathers the titles that are on disk, announced or just asked for, and with
// survey all that have any demand. It marks the copies that constraints need.
func (v *View) round(survey bool) *round {
	r := &round{View: v, sources: make(map[string]*source, len(v.state.Sources()))}
	replicas := 0
	for _, s := range v.state.Sources() {
		r.sources[s.ID] = &source{s, -1}
		if !s.IsArchive() && v.state.Fleet().WithinGrace(&s.Source, v.RepairAfter, v.now) {
			r.sources[s.ID].index, r.disks = len(r.disks), append(r.disks, r.sources[s.ID])
			replicas += v.state.Usage(s.ID).Replicas + v.state.Usage(s.ID).Moves
		}
	}
	r.titles = make([]title, 0, min(replicas+len(v.asked), v.state.TitleCount()))
	wants := make([]want, 0, replicas) // one allocation for all
	asked := v.askedFor()
	for t := range v.state.Titles("") {
		r.catalogue += t.Size
		announced := t.Pin != nil || t.Premiere != nil
		if len(asked) > 0 && asked[0] == t {
			asked = asked[1:]
		} else if len(t.Target) == 0 && !survey && !announced {
			continue
		}
		e := v.Expect(t)
		if len(t.Target) == 0 && !announced && !r.onDisk(t) && !r.mayPayForARead(t, e) {
			r.leaveOut(t, e)
			continue
		}
		first := len(wants)
		for _, w := range t.Target {
			s, active := r.sources[w.Source], t.Replica(w.Source).Class == cluster.Active
			if active || s.Open() || t.Move(s.ID).Op == cluster.Copy {
				wants = append(wants, want{s, w.Kind, active})
			}
		}
		r.titles = append(r.titles, title{t, e, slices.Clip(wants[first:])})
		r.markFixed(&r.titles[len(r.titles)-1]) // now, while the title is in the processor's cache
	}
	if !survey {
		r.rest = v.surveyed.restBeside(r.totals(func(*title) bool { return true }))
	}
	r.meetConstraints()
	return r
}

// askedFor returns, in order of id, the titles that have just been asked for or are about to be.
func (v *View) askedFor() (titles []*state.Title) {
	ids := slices.AppendSeq(slices.AppendSeq(make([]string, 0, len(v.asked)+len(v.also)), maps.Keys(v.asked)), maps.Keys(v.also))
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		if t := v.state.Title(id); t != nil {
			titles = append(titles, t)
		}
	}
	return titles
}

func (r *round) onDisk(t *state.Title) bool {
	return slices.ContainsFunc(t.Replicas, func(replica cluster.Replica) bool {
		return replica.Class == cluster.Active && !r.sources[replica.Source].IsArchive()
	})
}

// mayPayForARead reports whether a title on no disk has the demand for a copy, even in free room.
func (r *round) mayPayForARead(t *state.Title, e Expectation) bool {
	return (e.Requests-e.standardError)*optimiser.PaybackDays > 1 || e.Requests > 0 && len(t.Replicas) > 1
}

func (r *round) leaveOut(t *state.Title, e Expectation) {
	r.rest.Viewers += e.Requests * revenue(t)
	if e.Load > 0 && r.origin(t) == optimiser.Recall {
		r.rest.Load += e.Load / r.peak
	}
}

// totals sums up some of the titles.
func (r *round) totals(counts func(*title) bool) (sum optimiser.Rest) {
	for i := range r.titles {
		if t := &r.titles[i]; counts(t) {
			sum.Viewers, sum.Load = sum.Viewers+t.Requests*revenue(t.Title), sum.Load+t.Load/r.peak
		}
	}
	return sum
}

// survey is what a round over all titles found. The rounds after it look at few
// of the titles on no disk, and take the others from here.
type survey struct{ all, offDisk optimiser.Rest }

func (r *round) survey() survey {
	all := r.totals(func(*title) bool { return true })
	off := r.totals(func(t *title) bool { return len(t.wants) == 0 })
	recalled := r.totals(func(t *title) bool { return len(t.wants) == 0 && r.origin(t.Title) == optimiser.Recall })
	return survey{
		all:     optimiser.Rest{Viewers: all.Viewers + r.rest.Viewers, Load: all.Load + r.rest.Load},
		offDisk: optimiser.Rest{Viewers: off.Viewers + r.rest.Viewers, Load: recalled.Load + r.rest.Load},
	}
}

// restBeside returns what is left for the titles that a round does not look at.
func (s survey) restBeside(seen optimiser.Rest) optimiser.Rest {
	return optimiser.Rest{
		Viewers: min(max(s.all.Viewers-seen.Viewers, 0), s.offDisk.Viewers),
		Load:    min(max(s.all.Load-seen.Load, 0), s.offDisk.Load),
	}
}

func (t *title) wantOn(s *source) *want {
	for i := range t.wants {
		if t.wants[i].source == s {
			return &t.wants[i]
		}
	}
	return nil
}

func (t *title) add(s *source, kind cluster.WantKind) {
	t.wants = append(t.wants, want{s, kind, t.Replica(s.ID).Class == cluster.Active})
}

// follow makes a placement the target, and says why each copy is there.
func (r *round) follow(p *optimiser.Placement) {
	for i := range r.titles {
		t, holders := &r.titles[i], p.Holders(i)
		if !slices.Equal(holders, p.Titles[i].Target) {
			t.wants = slices.DeleteFunc(t.wants, func(w want) bool { return w.serves() && !slices.Contains(holders, w.index) })
			for _, j := range holders {
				if t.wantOn(r.disks[j]) == nil {
					t.add(r.disks[j], cluster.Extra)
				}
			}
			r.markFixed(t)
		}
		// Of many copies for a crowd none saves much by itself, and a full origin has no bandwidth for extra ones.
		const tolerated = 0.01
		active := slices.DeleteFunc(slices.Clone(holders), func(j int) bool { return !t.wantOn(r.disks[j]).active })
		crowded := len(active) < len(holders) && p.Relief(i, active) > tolerated
		for k := range t.wants {
			if w := &t.wants[k]; !w.fixed() && w.serves() && w.Open() {
				if w.kind = kindOf(w.kind, len(holders), p.Saves(i, w.index), p.Price(i)); crowded && !w.active {
					w.kind = cluster.Needed
				}
			}
		}
	}
}

// kindOf calls a copy needed if it is the only one of a title that is asked for, or
// saves ten times its price, until that has halved. Any other is an extra copy,
// which is in no hurry and is made on idle bandwidth.
func kindOf(was cluster.WantKind, copies int, saves, price float64) cluster.WantKind {
	if copies == 1 && saves > 0 || saves > 10*price || was == cluster.Needed && saves > 5*price {
		return cluster.Needed
	}
	return cluster.Extra
}

// changes returns the titles whose wants differ from their targets.
func (r *round) changes() (changes []*state.SetTargets) {
	for i := range r.titles {
		t := &r.titles[i]
		if len(t.wants) == len(t.Target) && !slices.ContainsFunc(t.wants, func(w want) bool { return t.Want(w.ID) != w.kind }) {
			continue
		}
		if changes == nil || len(changes[len(changes)-1].Targets) == titlesPerEntry {
			changes = append(changes, &state.SetTargets{Targets: map[string][]cluster.Want{}, Were: map[string][]cluster.Want{}})
		}
		wants := make([]cluster.Want, len(t.wants))
		for k, w := range t.wants {
			wants[k] = cluster.Want{Source: w.ID, Kind: w.kind}
		}
		last := changes[len(changes)-1]
		last.Targets[t.ID], last.Were[t.ID] = wants, t.Target
	}
	return changes
}
