package planning

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/wire/protocol"
)

const (
	// maxCandidates bounds a title's edges in the browsing graph.
	maxCandidates = 4
	// rememberedViewers is about how many of a title's last viewers its edges stand for.
	rememberedViewers = 200
	// likely is the share of viewers from which a candidate is fetched before it is asked for.
	likely = 0.25
)

// NoteTransitions adds viewers' steps from one title to another to what the next round records.
func (p *Planner) NoteTransitions(steps map[viewership.Transition]int) {
	for step, viewers := range steps {
		if p.transitions[step.From] == nil {
			p.transitions[step.From] = map[string]int{}
		}
		p.transitions[step.From][step.To] += viewers
	}
}

// recordTransitions enters the noted steps, and the viewings that they are shares of.
func (p *Planner) recordTransitions(edits *edits) {
	for id, d := range p.pending {
		if record := edits.records[id]; record != nil && len(record.Next.Candidates) > 0 && d.Viewings > 0 && p.transitions[id] == nil {
			p.transitions[id] = map[string]int{}
		}
	}
	for id, steps := range p.transitions {
		if record := edits.of(id); record != nil {
			record.Next = learn(edits.state, record.Next, p.pending[id].Viewings, steps)
		}
	}
	clear(p.transitions)
}

// learn returns a title's edges after more viewings and steps. An edge that
// finds no place wears down the weakest one, so a new habit gets in at last.
func learn(s *state.State, old state.NextTitles, viewings int, steps map[string]int) state.NextTitles {
	viewers := map[string]float64{}
	for _, candidate := range old.Candidates {
		viewers[candidate.Title] = candidate.Viewers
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
	if len(next.Candidates) > maxCandidates {
		next.Candidates[maxCandidates-1].Viewers -= next.Candidates[maxCandidates].Viewers
		next.Candidates, next.Viewings = next.Candidates[:maxCandidates], total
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
	for _, candidate := range o.Candidates {
		steps += candidate.Viewers
	}
	return max(o.Viewings, steps)
}

// PrefetchCandidates lists what a title's viewers go on to, the likeliest first.
func PrefetchCandidates(s *state.State, title string) (candidates []protocol.PrefetchCandidate) {
	if d := s.Demand(title); d != nil {
		for _, candidate := range d.Next.Candidates {
			if s.Title(candidate.Title) != nil {
				candidates = append(candidates, protocol.PrefetchCandidate{Title: candidate.Title, Share: candidate.Viewers / viewersOf(d.Next)})
			}
		}
	}
	return candidates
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

// Audiences is who is watching the titles that have a likely candidate. It is not
// replicated: a new leader learns of the next viewer. The zero value is ready,
// and safe for concurrent use.
type Audiences struct {
	mu      sync.Mutex
	byTitle map[string]audience
}

// Note adds new viewers, and reports whether one will soon want a title that only tape has.
func (all *Audiences) Note(s *state.State, demand map[string]viewership.Demand, now time.Time) (prefetchWanted bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for id, d := range demand {
		next := PrefetchCandidates(s, id)
		if d.Requests == d.Saturated || len(next) == 0 || next[0].Share < likely {
			continue
		}
		t := s.Title(id)
		if t == nil {
			continue
		}
		if all.byTitle == nil {
			all.byTitle = map[string]audience{}
		}
		before := all.byTitle[id].left(now)
		all.byTitle[id] = audience{before + float64(d.Requests-d.Saturated), now, max(t.Duration, time.Minute)}
		for _, candidate := range next {
			// An audience that was there at the last round has had its say.
			prefetchWanted = prefetchWanted || before < 1 && candidate.Share >= likely && onlyArchived(s, s.Title(candidate.Title))
		}
	}
	return prefetchWanted
}

func onlyArchived(s *state.State, t *state.Title) bool {
	return len(t.Target) == 0 && !slices.ContainsFunc(t.Replicas, func(r cluster.Replica) bool {
		return r.Class == cluster.Active && !s.Source(r.Source).IsArchive()
	})
}

// Rates is Config.Also: the requests a second that the audiences will make for candidates.
func (all *Audiences) Rates(s *state.State, now time.Time) map[string]float64 {
	const gone = 0.1 // viewers
	all.mu.Lock()
	defer all.mu.Unlock()
	maps.DeleteFunc(all.byTitle, func(_ string, a audience) bool { return a.left(now) < gone })
	rates := map[string]float64{}
	for id, a := range all.byTitle {
		for _, candidate := range PrefetchCandidates(s, id) {
			if candidate.Share >= likely {
				rates[candidate.Title] += a.left(now) * candidate.Share / a.lasts.Seconds()
			}
		}
	}
	return rates
}

// Interest returns what tape lays a title out by. The title may be newer than the view.
func (v *View) Interest(t *state.Title) protocol.Interest {
	// A title that is asked for more than daily stays on disk, and is recalled no more often.
	return protocol.Interest{Recalls: min(1, v.Expect(t).Rate*(24*time.Hour).Seconds()), Next: PrefetchCandidates(v.state, t.Key)}
}
