package planning

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/optimise/instance"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
	"example.com/vodplane/replicator"
)

// round is the target as it is being worked out.
type round struct {
	*View
	sources map[string]*source
	// disks are those whose replicas take viewers, or soon will again, in the optimiser's order.
	disks   []*source
	streams float64 // of the mean one, once instance has counted them
	titles  []title
	// rest sums up the titles on no disk that titles leaves out.
	rest totals
	// catalogue is the size of the titles in demand, as of the last survey.
	catalogue units.Bytes
	// announced has the titles with a pin or a premiere, in a survey. A new one brings a survey about.
	announced []string
	// overloads is findOverloads, as of the last survey.
	overloads map[string]float64
}

// totals is the viewers a day of some titles, and their load. That of the titles on
// no disk is what they bring to the disks, and recalled is set if any does so by recalls.
type totals struct {
	viewers, load float64
	recalled      bool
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
	// minimum is as much of it as the fixed wants meet. archived is the part of that in archives, or nil.
	minimum  cluster.Redundancy
	archived *cluster.Tally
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
	r := &round{View: v, sources: make(map[string]*source, len(v.state.Sources())), overloads: v.surveyed.overloads}
	if survey {
		r.overloads = v.findOverloads()
	}
	replicas := 0
	for _, s := range v.state.Sources() {
		r.sources[s.ID] = &source{s, -1}
		if !s.IsArchive() && v.state.Fleet().WithinGrace(&s.Source, v.RepairAfter, v.now) {
			r.sources[s.ID].index, r.disks = len(r.disks), append(r.disks, r.sources[s.ID])
			replicas += v.state.Usage(s.ID).Replicas + v.state.Usage(s.ID).Moves
		}
	}
	titles := v.state.TitlesWithDemand()
	if !survey {
		titles = r.likelyTitles(replicas)
	}
	r.titles = make([]title, 0, min(replicas+len(v.asked), v.state.TitleCount()))
	wants := make([]want, 0, replicas) // one allocation for all
	for t, d := range titles {
		announced := t.Pin != nil || t.Premiere != nil
		if announced && survey {
			r.announced = append(r.announced, t.Key)
		}
		e := v.expect(t, d)
		if e.Requests > 0 {
			r.catalogue += t.Size
		}
		if len(t.Target) == 0 && !announced && !r.onDisk(t) && !r.mayGetACopy(t, e) {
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
		r.titles = append(r.titles, title{Title: t, Expectation: e, wants: slices.Clip(wants[first:])})
		r.markFixed(&r.titles[len(r.titles)-1]) // now, while the title is in the processor's cache
	}
	if !survey {
		r.rest = v.surveyed.restBeside(r.sum(func(*title) bool { return true }))
		r.catalogue = max(r.catalogue, v.surveyed.catalogue)
	}
	r.meetConstraints()
	return r
}

// likelyTitles yields, in order of id, the titles that have a target, that are
// announced or nearly whole, and that have just been asked for or are about to be.
func (r *round) likelyTitles(replicas int) iter.Seq2[*state.Title, *state.Demand] {
	titles := make([]*state.Title, 0, replicas+len(r.asked))
	add := func(id string) {
		if t := r.state.Title(id); t != nil {
			titles = append(titles, t)
		}
	}
	for _, s := range r.state.Sources() {
		if !s.IsArchive() {
			for t := range r.state.TitlesOn(s.ID) {
				if t.Visible() && len(t.Target) > 0 && t.Target[0].Source == s.ID {
					titles = append(titles, t)
				}
			}
		}
	}
	for t := range r.state.Unsettled() { // such as those that have yet to reach the first disk of their target
		if len(t.Target) > 0 {
			add(t.Key)
		}
	}
	for _, ids := range []iter.Seq[string]{maps.Keys(r.asked), maps.Keys(r.also), maps.Keys(r.homes.nearlyWhole), slices.Values(r.surveyed.announced)} {
		for id := range ids {
			add(id)
		}
	}
	slices.SortFunc(titles, func(a, b *state.Title) int { return strings.Compare(a.Key, b.Key) })
	return func(yield func(*state.Title, *state.Demand) bool) {
		for _, t := range slices.Compact(titles) {
			if !yield(t, r.state.Demand(t.Key)) {
				return
			}
		}
	}
}

func (r *round) onDisk(t *state.Title) bool {
	return slices.ContainsFunc(t.Replicas, func(replica cluster.Replica) bool {
		return replica.Class == cluster.Active && !r.sources[replica.Source].IsArchive()
	})
}

// mayGetACopy reports whether a title on no disk has the demand for a copy, even in free room.
func (r *round) mayGetACopy(t *state.Title, e Expectation) bool {
	if e.Requests == 0 || len(t.Replicas) > 1 {
		return e.Requests > 0
	}
	if archive := r.feeder(t); archive != nil {
		return r.mayBecomeWhole(t, e, archive)
	}
	d := r.demandFor(t, e)
	return placement.PaysForARead(&d)
}

func (r *round) leaveOut(t *state.Title, e Expectation) {
	r.rest.viewers += e.Requests * revenue(t)
	if e.Load > 0 && r.loadsDisks(t) {
		r.rest.load += e.Load / r.peak
		r.rest.recalled = r.rest.recalled || r.feeder(t) == nil
	}
}

// loadsDisks reports whether a title's viewers play from the disks even if it has no replica there.
func (r *round) loadsDisks(t *state.Title) bool {
	return r.origin(t) == instance.Recall || r.feeder(t) != nil
}

// sum sums up some of the titles.
func (r *round) sum(counts func(*title) bool) (sum totals) {
	for i := range r.titles {
		if t := &r.titles[i]; counts(t) {
			sum.viewers, sum.load = sum.viewers+t.Requests*revenue(t.Title), sum.load+t.Load/r.peak
		}
	}
	return sum
}

// survey is what a round over all titles found. The rounds after it look at few
// of the titles on no disk, and take the others from here.
type survey struct {
	all, offDisk totals
	catalogue    units.Bytes
	announced    []string
	overloads    map[string]float64
}

func (r *round) survey() survey {
	all := r.sum(func(*title) bool { return true })
	off := r.sum(func(t *title) bool { return len(t.wants) == 0 })
	loading := r.sum(func(t *title) bool { return len(t.wants) == 0 && r.loadsDisks(t.Title) })
	recalled := r.sum(func(t *title) bool { return len(t.wants) == 0 && r.origin(t.Title) == instance.Recall })
	return survey{
		catalogue: r.catalogue, announced: r.announced, overloads: r.overloads,
		all:     totals{viewers: all.viewers + r.rest.viewers, load: all.load + r.rest.load},
		offDisk: totals{viewers: off.viewers + r.rest.viewers, load: loading.load + r.rest.load, recalled: recalled.load > 0 || r.rest.recalled},
	}
}

// restBeside returns what is left for the titles that a round does not look at.
func (s survey) restBeside(seen totals) totals {
	return totals{
		viewers:  min(max(s.all.viewers-seen.viewers, 0), s.offDisk.viewers),
		load:     min(max(s.all.load-seen.load, 0), s.offDisk.load),
		recalled: s.offDisk.recalled,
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

// step is the work of each period.
func (r *round) step() instance.Outcome {
	r.giveUpStuckSwaps()
	outcome := placement.Step(r.instance())
	r.follow(outcome)
	return outcome
}

// giveUpStuckSwaps leaves where they are the titles that wait for each other's room, if no
// copy can lend any. A plan is rehearsed before it is taken, but a minimum can rise later.
func (r *round) giveUpStuckSwaps() {
	swapping, awaited, left := map[string]*title{}, map[*source]bool{}, []*source(nil)
	for i := range r.titles {
		t := &r.titles[i]
		if !slices.ContainsFunc(t.wants, func(w want) bool { return !w.active && w.Open() }) || len(r.standIns(t)) == 0 {
			continue
		}
		if len(t.Moves) > 0 {
			return // the swaps are getting on
		}
		swapping[t.Key], left = t, append(left, r.standIns(t)...)
		for _, w := range t.wants {
			awaited[w.source] = awaited[w.source] || !w.active
		}
	}
	if !slices.ContainsFunc(left, func(s *source) bool { return awaited[s] }) {
		return
	}
	_, stuck := replicator.Rehearse(r.state, r.moveOptions(), nil)
	for _, s := range stuck {
		if t := swapping[s.Key]; t != nil {
			t.wants = slices.DeleteFunc(t.wants, func(w want) bool { return !w.active && w.kind != cluster.Pinned })
			for _, on := range r.standIns(t) {
				t.add(on, cluster.Extra)
			}
			r.markFixed(t)
		}
	}
}

// standIns returns the open disks that serve a title, although it is not wanted there.
func (r *round) standIns(t *title) (disks []*source) {
	for _, replica := range t.Replicas {
		if s := r.sources[replica.Source]; replica.Class == cluster.Active && s.serves() && s.Open() && t.wantOn(s) == nil {
			disks = append(disks, s)
		}
	}
	return disks
}

// follow makes the optimiser's outcome the target, and says why each copy is there.
func (r *round) follow(o instance.Outcome) {
	for i := range r.titles {
		t, holders := &r.titles[i], o.Holders[i]
		before := len(t.wants)
		t.wants = slices.DeleteFunc(t.wants, func(w want) bool { return w.serves() && !slices.Contains(holders, w.index) })
		changed := len(t.wants) < before
		for _, j := range holders {
			if t.wantOn(r.disks[j]) == nil {
				t.add(r.disks[j], cluster.Extra)
				changed = true
			}
		}
		if changed {
			r.markFixed(t)
		}
		for k, j := range holders {
			// The forecast lags behind a crowd, which will leave no idle bandwidth. A needed copy
			// stays so until it is made and the need has halved, or the log would hear of every wobble.
			switch w, need := t.wantOn(r.disks[j]), o.Copies[i][k].Need; {
			case w.fixed() || !w.Open():
			case need >= 1 || r.asked[t.Key] && !w.active:
				w.kind = cluster.Needed
			case need < 0.5 && w.active:
				w.kind = cluster.Extra
			}
		}
	}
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
		t.enterIn(changes[len(changes)-1])
	}
	return changes
}

func (t *title) enterIn(change *state.SetTargets) {
	wants := make([]cluster.Want, len(t.wants))
	for k, w := range t.wants {
		wants[k] = cluster.Want{Source: w.ID, Kind: w.kind}
	}
	change.Targets[t.Key], change.Were[t.Key] = wants, t.Target
}
