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
	Cost    instance.Cost
	Prices  instance.Prices
	streams float64 // of the mean disk
	titles  map[string]valued
	copies  []valuedCopy
}

// valued is a title's part of the copies, and its viewers a day.
type valued struct {
	from, to int32
	viewers  float64
}

type valuedCopy struct {
	disk  *state.Source
	saves float64
}

func (r *round) valuation(o instance.Outcome) valuation {
	v := valuation{o.Cost, o.Prices, r.streams, make(map[string]valued, len(r.titles)), make([]valuedCopy, 0, o.Holders.Copies())}
	for i := range r.titles {
		t, from := &r.titles[i], len(v.copies)
		for k, j := range o.Holders[i] {
			v.copies = append(v.copies, valuedCopy{r.disks[j].Source, o.Copies[i][k].Saves})
		}
		v.titles[t.Key] = valued{int32(from), int32(len(v.copies)), t.Requests * revenue(t.Title)}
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
	if copies := v.valued.copies[title.from:title.to]; len(copies) > 1 && others+1 >= len(copies) {
		if k := slices.IndexFunc(copies, func(c valuedCopy) bool { return c.disk.ID == source }); k >= 0 {
			return copies[k].saves
		}
	}
	if asked := v.unrecorded.of(current.Key); !known || asked > 0 {
		weight := 1.0 // of a title that was added since, which has no forecast either
		if t := v.state.Title(current.Key); t != nil {
			if weight = revenue(t); !known {
				title.viewers = v.Expect(t).Requests * weight
			}
		}
		title.viewers += float64(asked) * v.oneRequest * weight
	}
	return title.viewers / float64(others+1)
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
	t := v.state.Title(current.Key)
	if t == nil { // it was added since, and is taken to have the default settings
		t = &state.Title{Title: *current}
	}
	return v.valued.Prices.Worth(revenue(t)*day.Seconds()/max(t.Duration, time.Minute).Seconds(), float64(t.Size), false)
}
