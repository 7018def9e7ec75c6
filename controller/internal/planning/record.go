package planning

import (
	"maps"
	"slices"
	"time"

	"example.com/vodplane/controller/internal/forecast"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/text/demandfile"
)

// RecentSteps is how many periods of a title's requests are kept for a chart.
const RecentSteps = 48

// Record starts a round: it returns the changes that store the demand noted
// since the last one. Without demand there are none.
func (p *Planner) Record(s *state.State, now time.Time) []*state.RecordDemand {
	over := forecast.Span{From: p.since.UTC(), To: now.UTC()}
	edits := newEdits(s, len(p.pending))
	observations := make([]forecast.Observation, 0, len(p.pending))
	for _, id := range slices.Sorted(maps.Keys(p.pending)) {
		record, d := edits.of(id), p.pending[id]
		if record == nil {
			continue
		}
		if d.Requests > 0 {
			record.Crowded, p.asked[id] = crowded(d), p.crowds[id]
			countRecent(record, d.Requests, over.From.Add(over.To.Sub(over.From)/2), p.Period)
		}
		if !s.Title(id).Renditions.Adaptive() {
			d.Spared = 0 // below feature level 3 it could not be stored
		}
		observations = append(observations, forecast.Observation{
			History: &record.History, Requests: float64(d.Requests), Viewings: d.Viewings, Viewed: d.Viewed, Spared: d.Spared,
		})
	}
	if len(p.crowds) > 0 {
		p.crowdGap = min(max(2*p.crowdGap, time.Second), p.Period)
	} else {
		p.crowdGap /= 4
	}
	p.recordTransitions(edits)
	p.since, p.prefetchWanted = now, false
	clear(p.crowds)
	clear(p.pending)
	edits.model.Observe(over, observations)
	return edits.changes()
}

func countRecent(record *state.Demand, requests int, at time.Time, step time.Duration) {
	at = at.Truncate(step)
	steps, kept := int(max(0, at.Sub(record.Latest)/step)), record.Recent
	if record.Step != step || steps >= RecentSteps {
		steps, kept = 1, nil
	}
	recent := slices.Concat(kept, make([]uint32, steps))
	recent[len(recent)-1] += uint32(requests)
	for len(recent) > RecentSteps || recent[0] == 0 {
		recent = recent[1:]
	}
	record.Recent, record.Step, record.Latest = recent, step, at
}

// Imported counts the rows of an import by what became of them.
type Imported struct {
	Entered int
	// Unknown rows name no title, Repeated ones are no later than an earlier
	// import of their title, and Future ones have not begun.
	Unknown, Repeated, Future int
}

// Import returns the changes that enter another system's records, whose rows
// are in order of time.
func Import(s *state.State, history demandfile.History, now time.Time) ([]*state.RecordDemand, Imported) {
	var count Imported
	edits := newEdits(s, 0)
	for rows := history.Rows; len(rows) > 0; {
		start := rows[0].Time
		over := forecast.Span{From: start.UTC(), To: start.Add(max(history.Period, time.Second)).UTC()}
		if over.To.After(now) {
			over.To = now.UTC()
		}
		var observations []forecast.Observation
		for ; len(rows) > 0 && rows[0].Time.Equal(start); rows = rows[1:] {
			switch row, old := rows[0], s.Demand(rows[0].Title); {
			case s.Title(row.Title) == nil:
				count.Unknown++
			case !start.Before(now):
				count.Future++
			case old != nil && start.Before(old.Imported):
				count.Repeated++
			default:
				count.Entered++
				record := edits.of(row.Title)
				record.Imported = over.To
				observations = append(observations, forecast.Observation{History: &record.History, Requests: float64(row.Requests)})
			}
		}
		if len(observations) > 0 {
			edits.model.Import(over, observations)
		}
	}
	return edits.changes(), count
}

// edits are private copies of the state's records of demand.
type edits struct {
	state   *state.State
	model   forecast.Model
	records map[string]*state.Demand
}

func newEdits(s *state.State, titles int) *edits {
	return &edits{s, s.DemandModel(), make(map[string]*state.Demand, titles)}
}

// of returns a title's record for changing, or nil if there is no such title.
func (e *edits) of(id string) *state.Demand {
	record := e.records[id]
	if record == nil && e.state.Title(id) != nil {
		record = &state.Demand{}
		if old := e.state.Demand(id); old != nil {
			*record = *old
		}
		e.records[id] = record
	}
	return record
}

// changes puts the model first: records that it does not cover would be misread.
func (e *edits) changes() (changes []*state.RecordDemand) {
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(e.records)), titlesPerEntry) {
		change := &state.RecordDemand{Titles: make(map[string]*state.Demand, len(ids))}
		for _, id := range ids {
			change.Titles[id] = e.records[id]
		}
		if changes == nil {
			change.Model = &e.model
		}
		changes = append(changes, change)
	}
	return changes
}
