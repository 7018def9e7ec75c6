package planning

import (
	"slices"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/optimiser"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
)

// valuation is the viewers a day that a title's copies saved in a round.
type valuation struct {
	only   float64   // if it had one
	copies []savedBy // if it has several
}

type savedBy struct {
	source  string
	viewers float64
}

// valuations returns what the copies of a placement save, by title.
func (r *round) valuations(p *optimiser.Placement) map[string]valuation {
	all := make(map[string]valuation, len(r.titles))
	copies := 0
	for i := range r.titles {
		if n := len(p.Holders(i)); n > 1 {
			copies += n
		}
	}
	saved := make([]savedBy, copies) // one allocation for all
	for i := range r.titles {
		v := valuation{only: p.Titles[i].Viewers}
		if holders := p.Holders(i); len(holders) > 1 {
			v.copies, saved = saved[:len(holders)], saved[len(holders):]
			for k, j := range holders {
				v.copies[k] = savedBy{r.disks[j].ID, p.Saves(i, j)}
			}
		}
		all[r.titles[i].ID] = v
	}
	return all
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
	valued, known := v.valuations[current.ID]
	asked := v.unrecorded.of(current.ID)
	if !known || asked > 0 {
		t := v.title(current)
		if !known {
			valued.only = v.Expect(t).Requests * revenue(t)
		}
		valued.only += float64(asked) * v.oneRequest * revenue(t)
	}
	others := 0
	for _, replica := range current.Replicas {
		if replica.Class == cluster.Active && replica.Source != source && v.servesFromDisk(replica.Source) {
			others++
		}
	}
	for _, c := range valued.copies {
		if c.source == source && others+1 >= len(valued.copies) {
			return c.viewers
		}
	}
	return valued.only / float64(others+1)
}

// title returns a title as the view has it. One that was added since has the default settings.
func (v *View) title(current *cluster.Title) *state.Title {
	if t := v.state.Title(current.ID); t != nil {
		return t
	}
	return &state.Title{Title: *current}
}

func (v *View) servesFromDisk(source string) bool {
	s := v.state.Source(source)
	return s != nil && s.Up && !s.IsArchive()
}

// Worth is cluster.PlanOptions.Worth. As in a round, a title's last copy also saves its recalls.
func (v *View) Worth(t *cluster.Title, source string) float64 {
	saves := v.Saves(t, source)
	if v.recallPrice > 0 && v.lastCopy(t, source) {
		saves += saves * v.recallPrice * float64(t.Size)
	}
	return saves / float64(max(t.Size, 1))
}

// lastCopy reports whether a title would have to be recalled, but for a replica on a source.
func (v *View) lastCopy(t *cluster.Title, source string) bool {
	return !slices.ContainsFunc(t.Replicas, func(replica cluster.Replica) bool {
		s := v.state.Source(replica.Source)
		return replica.Class == cluster.Active && replica.Source != source && s != nil && s.Up && s.ServesViewers()
	})
}

// ViewerWorth is cluster.PlanOptions.ViewerWorth: one viewer in each running time.
func (v *View) ViewerWorth(current *cluster.Title) float64 {
	t := v.title(current)
	return revenue(t) * day.Seconds() / max(t.Duration, time.Minute).Seconds() / float64(max(t.Size, 1))
}
