package planning

import (
	"slices"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/optimise/instance"
)

// valuation is what the optimiser said of a round's target. The replicator looks it
// up between rounds, when replicas have come and gone and more viewers have asked.
type valuation struct {
	instance.Outcome
	disks   []*source
	streams float64 // of the mean disk
	titles  map[string]valued
}

// valued is a title's place in the outcome, and its viewers a day.
type valued struct {
	index   int
	viewers float64
}

func (r *round) valuation(o instance.Outcome) valuation {
	v := valuation{o, r.disks, r.streams, make(map[string]valued, len(r.titles))}
	for i := range r.titles {
		t := &r.titles[i]
		v.titles[t.Key] = valued{i, t.Requests * revenue(t.Title)}
	}
	return v
}

// unrecorded counts each title's requests since a view was made.
type unrecorded struct {
	mu       sync.Mutex
	requests map[string]int
}

func (u *unrecorded) note(demand map[string]viewership.Demand) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.requests == nil {
		u.requests = map[string]int{}
	}
	for id, d := range demand {
		u.requests[id] += d.Requests
	}
}

func (u *unrecorded) of(title string) int {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.requests[title]
}

// Saves returns the viewers a day, weighted by revenue, that a title's replica on
// a source saves, or with no source its next one. The title may be newer than the
// view. A copy that the round did not value has an even share of the title's viewers.
func (v *View) Saves(current *cluster.Title, source string) float64 {
	others := 0
	for _, replica := range current.Replicas {
		if replica.Class == cluster.Active && replica.Source != source && v.servesFromDisk(replica.Source) {
			others++
		}
	}
	title, known := v.valued.titles[current.Key]
	if known && others > 0 && others+1 >= len(v.valued.Holders[title.index]) {
		holders := v.valued.Holders[title.index]
		if k := slices.IndexFunc(holders, func(j int) bool { return v.valued.disks[j].ID == source }); k >= 0 && len(holders) > 1 {
			return v.valued.Copies[title.index][k].Saves
		}
	}
	if asked := v.unrecorded.of(current.Key); !known || asked > 0 {
		t := v.title(current)
		if !known {
			title.viewers = v.Expect(t).Requests * revenue(t)
		}
		title.viewers += float64(asked) * v.oneRequest * revenue(t)
	}
	return title.viewers / float64(others+1)
}

// title returns a title as the view has it. One that was added since has the default settings.
func (v *View) title(current *cluster.Title) *state.Title {
	if t := v.state.Title(current.Key); t != nil {
		return t
	}
	return &state.Title{Title: *current}
}

func (v *View) servesFromDisk(source string) bool {
	s := v.state.Source(source)
	return s != nil && s.Up && !s.IsArchive()
}

// Worth is cluster.PlanOptions.Worth.
func (v *View) Worth(t *cluster.Title, source string) float64 {
	recalled := !slices.ContainsFunc(t.Replicas, func(replica cluster.Replica) bool {
		if replica.Class != cluster.Active || replica.Source == source {
			return false
		}
		s := v.state.Source(replica.Source)
		return s != nil && s.Up && s.ServesViewers()
	})
	return v.valued.Prices.Worth(v.Saves(t, source), float64(t.Size), recalled)
}

// ViewerWorth is cluster.PlanOptions.ViewerWorth: one viewer in each running time.
func (v *View) ViewerWorth(current *cluster.Title) float64 {
	t := v.title(current)
	return v.valued.Prices.Worth(revenue(t)*day.Seconds()/max(t.Duration, time.Minute).Seconds(), float64(t.Size), false)
}
