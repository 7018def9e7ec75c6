package planning

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/admission"
	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// maxSequels bounds a title's edges in the browsing graph.
	maxSequels = 4
	// rememberedViewers is about how many of a title's last viewers its edges stand for.
	rememberedViewers = 200
	// likely is the share of viewers from which a sequel is fetched before it is asked for.
	likely = 0.25
)

// NoteSteps adds viewers' steps from one title to another to what the next round records.
func (p *Planner) NoteSteps(steps map[admission.Transition]int) {
	for step, viewers := range steps {
		if p.steps[step.From] == nil {
			p.steps[step.From] = map[string]int{}
		}
		p.steps[step.From][step.To] += viewers
	}
}

// recordSteps enters the noted steps, and the viewings that they are shares of.
func (p *Planner) recordSteps(edits *edits) {
	for id, d := range p.pending {
		if record := edits.records[id]; record != nil && len(record.Next.Candidates) > 0 && d.Viewings > 0 && p.steps[id] == nil {
			p.steps[id] = map[string]int{}
		}
	}
	for id, steps := range p.steps {
		if record := edits.of(id); record != nil {
			record.Next = learn(edits.state, record.Next, p.pending[id].Viewings, steps)
		}
	}
	clear(p.steps)
}

// learn returns a title's edges after more viewings and steps. An edge that
// finds no place wears down the weakest one, so a new habit gets in at last.
func learn(s *state.State, old state.NextTitles, viewings int, steps map[string]int) state.NextTitles {
	viewers := map[string]float64{}
	for _, sequel := range old.Candidates {
		viewers[sequel.Title] = sequel.Viewers
	}
	for title, n := range steps {
		viewers[title] += float64(n)
	}
	next := state.NextTitles{Viewings: old.Viewings + float64(viewings)}
	for _, title := range slices.Sorted(maps.Keys(viewers)) {
		if s.Title(title) != nil {
			next.Candidates = append(next.Candidates, state.PrefetchCandidate{Title: title, Viewers: viewers[title]})
		}
	}
	slices.SortStableFunc(next.Candidates, func(a, b state.PrefetchCandidate) int { return cmp.Compare(b.Viewers, a.Viewers) })
	total := viewersOf(next)
	if len(next.Candidates) > maxSequels {
		next.Candidates[maxSequels-1].Viewers -= next.Candidates[maxSequels].Viewers
		next.Candidates, next.Viewings = next.Candidates[:maxSequels], total
	}
	fade := min(1, rememberedViewers/max(1, total))
	next.Viewings *= fade
	for i := range next.Candidates {
		next.Candidates[i].Viewers *= fade
	}
	if next.Candidates = slices.DeleteFunc(next.Candidates, func(s state.PrefetchCandidate) bool { return s.Viewers < 0.5 }); len(next.Candidates) == 0 {
		return state.NextTitles{}
	}
	return next
}

// viewersOf returns how many viewers a title's edges are shares of. A step can be known before its viewing is.
func viewersOf(o state.NextTitles) float64 {
	steps := 0.0
	for _, sequel := range o.Candidates {
		steps += sequel.Viewers
	}
	return max(o.Viewings, steps)
}

// Sequels lists what a title's viewers go on to, the likeliest first.
func Sequels(s *state.State, title string) (sequels []protocol.PrefetchCandidate) {
	if d := s.Demand(title); d != nil {
		for _, sequel := range d.Next.Candidates {
			if s.Title(sequel.Title) != nil {
				sequels = append(sequels, protocol.PrefetchCandidate{Title: sequel.Title, Share: sequel.Viewers / viewersOf(d.Next)})
			}
		}
	}
	return sequels
}

// audience is the viewers of a title who have yet to go on. They leave at a steady share in each running time.
type audience struct {
	viewers float64
	at      time.Time
	lasts   time.Duration
}

func (a audience) left(now time.Time) float64 {
	if a.viewers == 0 {
		return 0
	}
	return a.viewers * math.Exp(-float64(now.Sub(a.at))/float64(a.lasts))
}

// Audiences is who is watching the titles that have a likely sequel. It is not
// replicated: a new leader learns of the next viewer. The zero value is ready,
// and safe for concurrent use.
type Audiences struct {
	mu      sync.Mutex
	byTitle map[string]audience
}

// Note adds new viewers, and reports whether one will soon want a title that only tape has.
func (all *Audiences) Note(s *state.State, demand map[string]admission.DemandCounts, now time.Time) (sequelWanted bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for id, d := range demand {
		t, next := s.Title(id), Sequels(s, id)
		if t == nil || d.Requests == d.Saturated || len(next) == 0 || next[0].Share < likely {
			continue
		}
		if all.byTitle == nil {
			all.byTitle = map[string]audience{}
		}
		before := all.byTitle[id].left(now)
		all.byTitle[id] = audience{before + float64(d.Requests-d.Saturated), now, max(t.Duration, time.Minute)}
		for _, sequel := range next {
			// An audience that was there at the last round has had its say.
			sequelWanted = sequelWanted || before < 1 && sequel.Share >= likely && onlyOnTape(s, s.Title(sequel.Title))
		}
	}
	return sequelWanted
}

func onlyOnTape(s *state.State, t *state.Title) bool {
	return len(t.Target) == 0 && !slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool {
		return r.Class == cluster.Active && !s.Source(r.Source).IsArchive()
	})
}

// Rates is Config.Also: the requests a second that the audiences will make for sequels.
func (all *Audiences) Rates(s *state.State, now time.Time) map[string]float64 {
	const gone = 0.1 // viewers
	all.mu.Lock()
	defer all.mu.Unlock()
	maps.DeleteFunc(all.byTitle, func(_ string, a audience) bool { return a.left(now) < gone })
	rates := map[string]float64{}
	for id, a := range all.byTitle {
		for _, sequel := range Sequels(s, id) {
			if sequel.Share >= likely {
				rates[sequel.Title] += a.left(now) * sequel.Share / a.lasts.Seconds()
			}
		}
	}
	return rates
}

// Interest returns what tape lays a title out by. The title may be newer than the view.
func (v *View) Interest(t *state.Title) protocol.Interest {
	// A title that is asked for more than daily stays on disk, and is recalled no more often.
	return protocol.Interest{Recalls: min(1, v.Expect(t).Rate*(24*time.Hour).Seconds()), Next: Sequels(v.state, t.ID)}
}
