package replicator

import (
	"iter"
	"maps"
	"slices"

	"example.com/vodplane/internal/cluster"
)

// Rehearse runs Plan until it rests, on a cluster in which some titles have new
// targets and every disk does at once what it is told. It returns the copies that
// were started, and the titles whose targets were never met. It changes nothing.
func Rehearse(c cluster.View, o cluster.PlanOptions, retargeted []cluster.Title) (copies []cluster.Step, stuck []*cluster.Title) {
	// A copy may lend its room now and then. One that is made more often than this goes round in circles.
	const mostTimes = 8
	r := &rehearsal{View: c, now: map[string]*cluster.Title{}, on: map[string]map[string]bool{}, usage: map[string]cluster.Usage{}}
	for t := range c.Unsettled() {
		r.put(t, *t)
	}
	for _, t := range retargeted {
		r.put(&t, t)
	}
	made := map[cluster.Attempt]int{}
	for circling := false; !circling; {
		r.finishMoves(o)
		round := planRound(r, o)
		if len(round.plan.Steps) == 0 {
			break
		}
		for _, loan := range round.plan.Loans {
			t := round.changed[loan.Title]
			t.Target = cluster.With(t.Target, loan.Want)
		}
		for _, was := range round.touched {
			r.put(was, *round.current(was))
		}
		for _, step := range round.plan.Steps {
			if step.Op == cluster.Copy {
				copies = append(copies, step)
			}
			if at := (cluster.Attempt{Title: step.Title, Destination: step.Source}); step.Op == cluster.Copy || step.Op == cluster.Reclaim {
				made[at]++
				circling = circling || made[at] > mostTimes
			}
		}
	}
	for t := range r.Unsettled() {
		if slices.ContainsFunc(t.Target, func(w cluster.Want) bool {
			return c.Fleet().ByID[w.Source].Open() && t.Replica(w.Source).Class != cluster.Active
		}) {
			stuck = append(stuck, t)
		}
	}
	return copies, stuck
}

// rehearsal is a cluster.View with some titles changed.
type rehearsal struct {
	cluster.View
	now   map[string]*cluster.Title
	on    map[string]map[string]bool // by source: those of now that are there, or have been
	usage map[string]cluster.Usage   // what they add to each source's
}

// put replaces a title, which is given as it stands in the View if this is its first change.
func (r *rehearsal) put(was *cluster.Title, t cluster.Title) {
	if changed := r.now[t.Key]; changed != nil {
		was = changed
	}
	for source, u := range was.Usage() {
		r.usage[source] = r.usage[source].Plus(u, -1)
	}
	for source, u := range t.Usage() {
		if r.usage[source] = r.usage[source].Plus(u, 1); r.on[source] == nil {
			r.on[source] = map[string]bool{}
		}
		r.on[source][t.Key] = true
	}
	r.now[t.Key] = &t
}

// finishMoves ends the moves on disks, but for uploads, which depend on a client.
func (r *rehearsal) finishMoves(o cluster.PlanOptions) {
	results := map[cluster.Op]cluster.Result{
		cluster.Copy: cluster.Copied, cluster.Retire: cluster.Unwatched, cluster.Reclaim: cluster.Confirmed, cluster.Erase: cluster.Erased,
	}
	for _, t := range r.now {
		for _, m := range t.Moves {
			if s := r.Fleet().ByID[m.Source]; s.Up && !s.IsArchive() && !t.IsUpload(m.Reason) {
				next, _ := Finish(*r.now[t.Key], m.Source, cluster.Outcome{Result: results[m.Op], Generation: m.Generation}, r.Fleet(), o.Now)
				r.put(t, next)
			}
		}
	}
}

func (r *rehearsal) Usage(source string) cluster.Usage {
	return r.View.Usage(source).Plus(r.usage[source], 1)
}

func (r *rehearsal) Unsettled() iter.Seq[*cluster.Title] {
	return func(yield func(*cluster.Title) bool) {
		for t := range maps.Values(r.now) {
			if t.Stage != cluster.Removed && !t.Settled(r.Fleet()) && !yield(t) {
				return
			}
		}
	}
}

func (r *rehearsal) HeldBy(source string) iter.Seq[*cluster.Title] {
	return func(yield func(*cluster.Title) bool) {
		for t := range r.View.HeldBy(source) {
			if r.now[t.Key] == nil && !yield(t) {
				return
			}
		}
		for id := range r.on[source] {
			if t := r.now[id]; (t.Replica(source).Class != cluster.Absent || t.Move(source).Op != "") && !yield(t) {
				return
			}
		}
	}
}
