package replay

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/placement"
)

// oracle runs predictive placement at the start of each period, with the perfect
// predictor that the paper assumes, and copies nothing in between: P3.
type oracle struct {
	mover
	// byQuota sends viewers where the placement put them, not where there is room: P2.
	byQuota bool
	// eager spends the storage that is left on extra copies: P4.
	eager  bool
	coming map[string]int            // requests in this period
	quotas map[string]map[string]int // by title, then disk
}

func newOracle(w *world, o oracle) *oracle {
	o.world, w.transfers.archiveOnly = w, true
	o.options.Worth = func(t *cluster.Title, _ string) float64 { return float64(o.coming[t.Name()]) }
	w.at(w.now, o.round)
	return &o
}

func (o *oracle) admit(r admission.Request) admission.Decision {
	if !o.byQuota {
		return o.ledger.Admit(r, o.now)
	}
	d := admission.Decision{Result: admission.Staging, Title: o.state.Title(r.Title)}
	for _, replica := range d.Title.Replicas {
		if replica.Source == archiveID {
			continue
		}
		if d.Result = admission.Saturated; o.quotas[r.Title][replica.Source] > 0 {
			o.quotas[r.Title][replica.Source]--
			d.Result, d.Source, d.Need = admission.Admitted, o.state.Source(replica.Source), o.ledger.Need(d.Title)
			return d
		}
	}
	if need := o.ledger.Need(d.Title); o.scenario.Archive.Serves && o.archive.used.Network+need.Network <= o.scenario.Archive.Bandwidth {
		d.Result, d.Source, d.Need = admission.Admitted, o.state.Source(archiveID), need
	}
	return d
}

func (o *oracle) refused(d admission.Decision) bool {
	return slices.ContainsFunc(d.Title.Target, func(w cluster.Want) bool { return d.Title.Replica(w.Source).Class == cluster.Absent })
}

// foresee counts each title's requests from now.
func (o *oracle) foresee(ahead time.Duration) map[string]int {
	now, counts := o.now.Sub(o.load.start), map[string]int{}
	first, _ := slices.BinarySearchFunc(o.load.requests, now, func(r request, at time.Duration) int { return cmp.Compare(r.at, at) })
	for _, r := range o.load.requests[first:] {
		if r.at >= now+ahead {
			break
		}
		counts[o.load.titles[r.title]]++
	}
	return counts
}

func (o *oracle) round() {
	period := o.scenario.period()
	o.at(o.now.Add(period), o.round)
	o.viewers.TakeDemand()
	o.coming, o.quotas = o.foresee(period), map[string]map[string]int{}
	targets, wanted := map[string][]cluster.Want{}, map[*disk]units.Bytes{}
	for _, d := range o.disks {
		for t := range o.state.TitlesOn(d.id) {
			targets[t.Name()] = nil
		}
	}
	for t := range o.state.Unsettled() {
		targets[t.Name()] = nil
	}
	want := func(id string, on *disk, kind cluster.WantKind) {
		targets[id] = append(targets[id], cluster.Want{Source: on.id, Kind: kind})
		wanted[on] += o.state.Title(id).Size
	}
	ids := slices.Sorted(maps.Keys(o.coming))
	for _, a := range placement.Predictive(o.supplies(), o.demands(ids), placement.PredictiveOptions{}) {
		id, on := ids[a.Title], o.disks[a.Source]
		if o.quotas[id] == nil {
			o.quotas[id] = map[string]int{}
		}
		o.quotas[id][on.id] = int(a.Streams)
		want(id, on, cluster.Needed)
	}
	// Eager copies go to the titles that have none, and then to those with most
	// requests for each copy, in this period and the next.
	for later := o.foresee(2 * period); o.eager && len(later) > 0; {
		id := slices.MaxFunc(slices.Collect(maps.Keys(later)), func(a, b string) int {
			return cmp.Or(min(1, len(targets[b]))-min(1, len(targets[a])), later[a]*(2*len(targets[b])+1)-later[b]*(2*len(targets[a])+1), cmp.Compare(b, a))
		})
		if on := o.roomFor(o.state.Title(id), targets[id], wanted); on != nil {
			want(id, on, cluster.Extra)
		} else {
			delete(later, id)
		}
	}
	o.commit(&state.SetTargets{Targets: targets})
}

// roomFor returns a disk for one more copy: one that has the bytes, or else the emptiest.
func (o *oracle) roomFor(t *state.Title, target []cluster.Want, wanted map[*disk]units.Bytes) (best *disk) {
	for _, d := range o.disks {
		switch {
		case wanted[d]+t.Size > o.scenario.Sources.Storage || slices.ContainsFunc(target, func(w cluster.Want) bool { return w.Source == d.id }):
		case t.Replica(d.id).Class != cluster.Absent:
			return d
		case best == nil || wanted[d] < wanted[best]:
			best = d
		}
	}
	return best
}

func (o *oracle) supplies() (supplies []placement.Supply) {
	for _, d := range o.disks {
		free := amounts(o.limits().Sub(d.used))
		if o.limits().Streams == 0 {
			free[1] = math.Inf(1)
		}
		supplies = append(supplies, placement.Supply{Storage: float64(o.scenario.Sources.Storage), Free: free})
	}
	return supplies
}

func (o *oracle) demands(ids []string) (demands []placement.Demand) {
	for _, id := range ids {
		t := o.state.Title(id)
		demand := placement.Demand{
			Size: float64(t.Size), Streams: float64(o.coming[id]), Revenue: 1,
			Need: amounts(o.meanNeed(t)), Loading: amounts(resource.Vector{Network: t.Size.Per(o.scenario.period())}),
		}
		for j, d := range o.disks {
			switch class := t.Replica(d.id).Class; {
			case class == cluster.Active || t.Move(d.id).Op == cluster.Copy:
				demand.Active = append(demand.Active, j)
			case class == cluster.Retiring:
				demand.Retiring = append(demand.Retiring, j)
			case class == cluster.Spare:
				demand.Spare = append(demand.Spare, j)
			}
		}
		demands = append(demands, demand)
	}
	return demands
}

func amounts(v resource.Vector) []float64 { return []float64{float64(v.Network), float64(v.Streams)} }
