package state

import (
	"iter"
	"time"

	"example.com/vodplane/controller/internal/forecast"
)

// Demand is the record of one title's requests. Like a Title, it is never
// changed in place.
type Demand struct {
	History forecast.History `json:"history"`
	// Imported is the time up to which history has been imported.
	Imported time.Time `json:"imported,omitzero"`
	// Recent counts the requests in consecutive steps, of which the last starts at Latest.
	Recent []uint32      `json:"recent,omitempty"`
	Step   time.Duration `json:"step,omitempty"`
	Latest time.Time     `json:"latest,omitzero"`
	// Crowded is set if many of the requests last recorded found every copy busy.
	// Only a leader of feature level 1 reads it, but stored states have it.
	Crowded bool       `json:"crowded,omitempty"`
	Next    NextTitles `json:"onward,omitzero"`
}

// NextTitles is a title's node in the browsing graph: the few titles that its recent viewers went on to.
type NextTitles struct {
	// Viewings counts those viewers, whether they went on or not.
	Viewings   float64             `json:"viewings,omitempty"`
	Candidates []PrefetchCandidate `json:"sequels,omitempty"`
}

// PrefetchCandidate is an edge of the browsing graph.
type PrefetchCandidate struct {
	Title   string  `json:"title"`
	Viewers float64 `json:"viewers"`
}

// RequestsIn returns the requests that Recent has for the step that starts at a time.
func (d *Demand) RequestsIn(start time.Time, step time.Duration) uint32 {
	if d == nil || d.Step != step || start.After(d.Latest) {
		return 0
	}
	if i := len(d.Recent) - 1 - int(d.Latest.Sub(start)/step); i >= 0 {
		return d.Recent[i]
	}
	return 0
}

// Demand returns the record of a title's requests, or nil if there were none.
func (s *State) Demand(title string) *Demand { return s.titles.get(title).demand }

// TitlesWithDemand is Titles for all of them, each with its Demand, at no look-up for that.
func (s *State) TitlesWithDemand() iter.Seq2[*Title, *Demand] {
	return func(yield func(*Title, *Demand) bool) {
		for e := range s.titles.from("") {
			if e.title.Visible() && !yield(e.title, e.demand) {
				return
			}
		}
	}
}

// DemandModel returns a copy of what the forecast has learned from all titles.
func (s *State) DemandModel() (model forecast.Model) {
	assign(&model, s.model)
	return model
}

// RecordDemand stores records that the leader has worked out. The state machine
// does no arithmetic on them, because floating point differs between processors.
type RecordDemand struct {
	Titles map[string]*Demand `json:"titles,omitempty"`
	Model  *forecast.Model    `json:"model,omitempty"`
}

func (*RecordDemand) kind() string { return "record-demand" }

func (c *RecordDemand) apply(s *State, _ time.Time) error {
	for id, demand := range c.Titles {
		if at, found := s.titles.find(id); found && s.titles.entries[at].title.Visible() && demand != nil {
			s.titles.entries[at].demand = demand
		}
	}
	if c.Model != nil {
		s.model = c.Model
	}
	return nil
}
