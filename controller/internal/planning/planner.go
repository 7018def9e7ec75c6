// Package planning turns demand into the target. Loop runs it on the leader, on
// copies of the state, so that neither commands nor viewers wait for it. All
// the rest is pure: Planner reads a state and the time,
// and returns the changes to commit, so the daemon and the replay share it.
//
// A round starts from today's target and changes it only for a reason. It keeps
// the minimum and the pins, pours each title's forecast load over its holders,
// gives up the copies that carry nothing, asks predictive placement for more
// where load overflows, and last fits each source's wants into its storage.
package planning

import (
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

// The defaults of Config.
const (
	DefaultPeriod = 15 * time.Minute
	// DefaultReoptimiseEvery is in periods.
	DefaultReoptimiseEvery = 24
)

// Times in periods, with what they come to by default.
const (
	surveyEvery = 16  // 4 hours between looks at the titles that only tape has
	lookAhead   = 96  // a day, whose peak the target must carry
	payback     = 672 // a week, in which a reoptimisation must earn its copies
)

// sequelGap is the least time between rounds that are run for a sequel. It is short beside a recall.
const sequelGap = 10 * time.Second

// titlesPerEntry bounds a change, and so an entry of the log.
const titlesPerEntry = 2000

// Config is the planner's settings.
type Config struct {
	// Period is the time between rounds.
	Period time.Duration
	// RepairAfter is how long a source that is down is expected back.
	RepairAfter time.Duration
	// Need gives what one stream of a title takes.
	Need func(*state.Title) resource.Vector
	// Also, if set, gives some titles requests a second that no history shows, as
	// for a likely next episode. It is called once for each view.
	Also func(s *state.State, now time.Time) map[string]float64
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
	since   time.Time // the last round
	pending map[string]admission.DemandCounts
	steps   map[string]map[string]int // from, to
	// sequelWanted is set when a viewer's likely next title is only on tape.
	sequelWanted bool
	crowd        bool
	crowdGap     time.Duration
	surveyed     time.Time
	reoptimised  time.Time
	last         outcome
}

// outcome is what the last round that was not skipped found.
type outcome struct {
	fleet *cluster.Fleet
	// slack is the load, in streams, that may yet come to any one disk before a
	// round could change anything.
	slack  float64
	worths map[string]float64
	// askedSince has the titles whose demand was recorded later. Like worths, it
	// is shared with views, so it is replaced and never changed.
	askedSince map[string]bool
}

// New returns a planner that counts demand from now.
func New(config Config, now time.Time) *Planner {
	return &Planner{
		Config: config, since: now, reoptimised: now,
		pending: map[string]admission.DemandCounts{}, steps: map[string]map[string]int{},
	}
}

// Note adds demand to what the next round records.
func (p *Planner) Note(demand map[string]admission.DemandCounts) {
	for id, d := range demand {
		sum := p.pending[id]
		sum.Requests += d.Requests
		sum.Saturated += d.Saturated
		sum.Viewings += d.Viewings
		sum.Viewed += d.Viewed
		p.pending[id] = sum
		p.crowd = p.crowd || crowded(sum)
	}
}

// crowded reports whether a title's refusals are more than bad luck.
func crowded(d admission.DemandCounts) bool { return d.Saturated >= 3 && 5*d.Saturated >= d.Requests }

// Due returns when the next round should run. A sudden crowd brings it forward
// to now. While crowds last, the rounds space out again, since they do not help.
// A sequel that must come from tape brings it forward too.
func (p *Planner) Due() time.Time {
	if p.crowd {
		return p.since.Add(min(p.crowdGap, p.Period))
	}
	if p.sequelWanted {
		return p.since.Add(min(sequelGap, p.Period))
	}
	return p.since.Add(p.Period)
}

// WantSequel brings the next round forward, because Audiences.Note asks for it.
func (p *Planner) WantSequel() { p.sequelWanted = true }

// Survey makes the next round look at every title, as after an import.
func (p *Planner) Survey() { p.surveyed = time.Time{} }

// Plan returns the changes to the target that a view calls for. The view
// should include what Record last returned, and not yet be in use elsewhere.
func (p *Planner) Plan(v *View) []*state.SetTargets {
	if v.state.Paused {
		p.last = outcome{}
		return nil
	}
	survey := p.last.fleet != v.state.Fleet() || !v.now.Before(p.surveyed.Add(surveyEvery*p.Period))
	defer func() { v.last = p.last }()
	if !survey && p.calm(v) {
		return nil
	}
	r := v.round(survey)
	r.plan()
	p.last = outcome{fleet: v.state.Fleet(), slack: r.slack(), worths: make(map[string]float64, len(r.drafts))}
	for i := range r.drafts {
		p.last.worths[r.drafts[i].ID] = worth(r.drafts[i].Title, r.drafts[i].Rate)
	}
	if survey && !r.stocked { // else there may be more to fetch
		p.surveyed = v.now
	}
	changes := r.changes()
	if len(changes) > 0 {
		p.last.slack = 0 // they may not all be made
	}
	return changes
}

// calm reports whether the last round still stands. Most of the time a cluster
// has one copy of each title and streams to spare, and only a title that has
// been asked for since can have risen.
func (p *Planner) calm(v *View) bool {
	if p.last.slack <= 0 || len(v.also) > 0 {
		return false
	}
	risen := 0.0
	for id := range p.last.askedSince {
		if t := v.state.Title(id); t != nil {
			e := v.Expect(t)
			if risen += e.Load; e.crowded || t.Stage != cluster.Kept || len(t.Target) > max(1, t.MinCopies) {
				return false
			}
		}
	}
	return risen < p.last.slack
}

// ReoptimisationDue reports, once in each interval, that it is time for View.Reoptimise.
func (p *Planner) ReoptimisationDue(now time.Time) bool {
	if p.ReoptimiseEvery == 0 || now.Before(p.reoptimised.Add(p.ReoptimiseEvery)) {
		return false
	}
	p.reoptimised = now
	return true
}
