package planning

import (
	"slices"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// OnDemand is replication on demand, for a viewer who found every copy of a
// title busy. If a copy to the least loaded other source can be ready within the
// longest wait, and pays its price, it returns about how long that takes, and the
// changes that ask for the copy unless the target has one coming. Otherwise wait is zero.
// The state may be later than the view.
func (v *View) OnDemand(s *state.State, title string, balance func(source string) admission.SourceStatus, longest time.Duration, now time.Time) (changes []state.Change, wait time.Duration) {
	t := s.Title(title)
	if t == nil || longest <= 0 || s.Paused {
		return nil, 0
	}
	copyRate := func(source *state.Source) units.BitRate {
		const unlimited = 10 * units.Gbps
		if limit := source.Limits.Bandwidth(); limit > 0 {
			return max(limit-balance(source.ID).Used.Network, protocol.MinCopyBandwidth(limit), 1)
		}
		return unlimited
	}
	var fromOrigin units.BitRate
	for _, replica := range t.Replicas {
		if source := s.Source(replica.Source); source.Up && !source.IsArchive() && replica.Sound() {
			fromOrigin = max(fromOrigin, copyRate(source))
		}
	}
	var best *state.Source
	least := 1.0
	for _, source := range s.Sources() {
		if source.IsArchive() || !source.Open() || !source.CanHold(&t.Title) || fromOrigin == 0 || t.Replica(source.ID).Class != cluster.Absent {
			continue
		}
		takes := max(min(fromOrigin, copyRate(source)).TimeFor(t.Size), time.Second)
		factor, _ := resource.LoadFactor(v.Need(t), source.Limits, balance(source.ID).Used)
		switch usage := s.Usage(source.ID); {
		case takes > longest:
		case t.Move(source.ID).Op == cluster.Copy:
			return nil, takes
		case usage.Total()-usage.Spare+t.Size > source.Storage:
		case t.Want(source.ID) != "":
			return nil, takes
		case factor < least || factor == least && best == nil:
			best, least, wait = source, factor, takes
		}
	}
	// The copy is sure to save this viewer, and may save others in the day to come.
	if best == nil || revenue(t)+v.Saves(&t.Title, "") < v.valued.Prices.Copying(float64(t.Size)) {
		return nil, 0
	}
	// Until the viewer is back, the planner leaves the title its copies.
	return []state.Change{&state.Await{Title: t.Name(), Until: now.Add(longest)}, &state.SetTargets{
		Targets: map[string][]cluster.Want{t.Name(): append(slices.Clip(t.Target), cluster.Want{Source: best.ID, Kind: cluster.Needed})},
		Were:    map[string][]cluster.Want{t.Name(): t.Target},
	}}, wait
}
