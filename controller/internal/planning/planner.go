// Package planning turns demand into the target. Loop runs it on the leader, on
// copies of the state, so that neither commands nor viewers wait for it. All
// the rest is pure: Planner reads a state and the time,
// and returns the changes to commit, so the daemon and the replay share it.
//
// A round starts from today's target. It marks the copies that minimums and pins
// need, describes the cluster and its forecast to package placement, which has the
// objective, and makes what that leaves the target.
package planning

import (
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
	"example.com/vodplane/internal/wire/protocol"
)

// The defaults of Config.
const (
	DefaultPeriod = 15 * time.Minute
	// DefaultReoptimiseEvery is in periods.
	DefaultReoptimiseEvery = 24
)

// surveyEvery is the periods between looks at all the titles that are on no disk: 4 hours by default.
// Where disks keep partial copies, it is surveyEveryIfRefused once a viewer has been refused.
const surveyEvery, surveyEveryIfRefused = 16, 4

// prefetchGap is the least time between rounds that are run for a likely next title. It is short beside a recall.
const prefetchGap = 10 * time.Second

// A search starts early once the cost is drift times what the last one left,
// but no sooner than a part of the usual interval after it.
const (
	drift        = 2
	earliestPart = 8
)

// titlesPerEntry bounds a change, and so an entry of the log.
const titlesPerEntry = 2000

// Config is the planner's settings.
type Config struct {
	// Period is the time between rounds.
	Period time.Duration
	// RepairAfter is how long a source that is down is expected back.
	RepairAfter time.Duration
	// Need gives what one stream of a title takes at its top rendition.
	Need func(*state.Title) resource.Vector
	// Also, if set, gives some titles requests a second that no history shows, as
	// for a likely next episode. It is called once for each view.
	Also func(s *state.State, now time.Time) map[string]float64
	// Partial, if set, returns what a disk last said of its partial copies, or nil.
	Partial func(*state.Source) *protocol.Partial
	// Utilisation gives the share of a source that its streams take now. It must be set with Partial.
	Utilisation func(source string) float64
	// ReoptimiseEvery is the time between reoptimisations. Zero means never.
	ReoptimiseEvery time.Duration
	// MoveBudget is the most that one reoptimisation may copy. Zero means a
	// tenth of the disks' storage.
	MoveBudget units.Bytes
}

// Planner gathers demand between rounds, and says when a round is due. It is
// not safe for concurrent use. All that it must not lose is in the state.
type Planner struct {
	Config
	since       time.Time // the last round
	pending     map[string]viewership.Demand
	transitions map[string]map[string]int // from, to
	// prefetchWanted is set when a viewer's likely next title is only in an archive.
	prefetchWanted bool
	// crowds has the titles that have drawn one since the last record.
	crowds   map[string]bool
	crowdGap time.Duration
	// asked has the titles whose demand was recorded since the last round that planned, and whether it was a crowd.
	asked map[string]bool
	view  *View // of that round
	fleet *cluster.Fleet
	// refused is set if a viewer has found no room since the last survey.
	refused  bool
	surveyed time.Time
	survey   survey
	// reoptimised is when the last search began. cost is the last round's, and
	// planned the least since that search, each as a share of all viewers.
	reoptimised   time.Time
	cost, planned float64
}

// New returns a planner that takes over a state, and counts demand from now.
func New(config Config, s *state.State, now time.Time) *Planner {
	// The last leader's last record says which of the times for a search it lived to see.
	reoptimised := now
	if recorded := s.DemandModel().Latest; !recorded.IsZero() && recorded.Before(now) {
		reoptimised = recorded
	}
	return &Planner{
		Config: config, since: now, reoptimised: reoptimised, asked: map[string]bool{}, crowds: map[string]bool{},
		pending: map[string]viewership.Demand{}, transitions: map[string]map[string]int{},
	}
}

// Note adds demand to what the next round records.
func (p *Planner) Note(demand map[string]viewership.Demand) {
	if p.view != nil && len(demand) > 0 {
		p.view.unrecorded.note(demand)
	}
	for id, d := range demand {
		sum := p.pending[id]
		sum.Requests += d.Requests
		sum.Saturated += d.Saturated
		sum.Viewings += d.Viewings
		sum.Viewed += d.Viewed
		sum.Spared += d.Spared
		p.pending[id], p.refused = sum, p.refused || d.Saturated > 0
		if !p.crowds[id] && (crowded(sum) || p.view != nil && p.view.surges(id, sum.Requests)) {
			p.crowds[id] = true
		}
	}
}

// crowded reports whether a title's refusals are more than bad luck.
func crowded(d viewership.Demand) bool { return d.Saturated >= 3 && 5*d.Saturated >= d.Requests }

// Due returns when the next round should run. A sudden crowd brings it forward
// to now. While crowds last, the rounds space out again, since they do not help.
// A likely next title that is only in an archive brings it forward too.
func (p *Planner) Due() time.Time {
	if len(p.crowds) > 0 {
		return p.since.Add(min(p.crowdGap, p.Period))
	}
	if p.prefetchWanted {
		return p.since.Add(min(prefetchGap, p.Period))
	}
	return p.since.Add(p.Period)
}

// WantPrefetch brings the next round forward, because Audiences.Note asks for it.
func (p *Planner) WantPrefetch() { p.prefetchWanted = true }

// Survey makes the next round look at every title, as after an import.
func (p *Planner) Survey() { p.surveyed = time.Time{} }

// Plan returns the changes to the target that a view calls for. The view
// should include what Record last returned, and not yet be in use elsewhere.
func (p *Planner) Plan(v *View) []*state.SetTargets {
	last := p.view
	if p.view = v; v.state.Paused {
		return nil
	}
	if last != nil { // a rehearsal must rank copies as the replicator has been ranking them
		v.valued = last.valued
	}
	periods := time.Duration(surveyEvery)
	if p.refused && len(v.homes.disks) > 0 { // only a survey sees that an archive has too many viewers
		periods = surveyEveryIfRefused
	}
	survey := p.fleet != v.state.Fleet() || !v.now.Before(p.surveyed.Add(periods*p.Period))
	v.asked, v.surveyed = p.asked, p.survey
	r := v.round(survey)
	if survey {
		p.surveyed, p.survey, p.refused = v.now, r.survey(), false
	}
	v.valued, p.asked, p.fleet = r.valuation(r.step()), map[string]bool{}, v.state.Fleet()
	v.asked = nil // the view outlives the round
	cost := v.valued.Cost
	if p.cost = (cost.Late() + cost.Negligible()) / max(cost.Viewers, 1); p.planned == 0 || p.cost < p.planned {
		p.planned = p.cost
	}
	return r.changes()
}

// ReoptimisationDue reports whether it is time for View.Search, and if so takes
// it to be run. The times are the multiples of the interval on the clock, so
// that they do not depend on who leads, and earlier ones if the cost has drifted.
func (p *Planner) ReoptimisationDue(now time.Time) bool {
	every := p.ReoptimiseEvery
	if every == 0 {
		return false
	}
	drifted := p.cost > drift*p.planned && !now.Before(p.reoptimised.Add(every/earliestPart))
	if !drifted && !now.Truncate(every).After(p.reoptimised) {
		return false
	}
	p.reoptimised, p.planned = now, 0
	return true
}
