package queue

import (
	"slices"
	"time"
)

// Waits returns, by title, how long it will be until each recall has been read.
// It plays the queue forward on the model, so it is exact if the drives keep to
// the model and nothing more arrives. A job or a lease that is running late is
// taken to need as long again as it is late.
func (q *Queue) Waits(now time.Time) map[string]time.Duration {
	future := q.clone()
	for i := range future.drives {
		if d := &future.drives[i]; !d.idle() && d.due.Before(now) {
			d.due = now.Add(now.Sub(d.due))
		}
	}
	waits := make(map[string]time.Duration, q.Len())
	for at := now; ; {
		future.Assign(at)
		first := -1
		for i := range future.drives {
			if d := &future.drives[i]; !d.idle() && (first < 0 || d.due.Before(future.drives[first].due)) {
				first = i
			}
		}
		if first < 0 {
			return waits
		}
		d := &future.drives[first]
		if at = d.due; d.job != nil && d.job.state == reading {
			waits[d.job.Title] = at.Sub(now)
		}
		future.Done(first)
	}
}

// WaitFor returns how long a recall would wait if it were added now, or zero if it could not be.
func (q *Queue) WaitFor(now time.Time, r Recall) time.Duration {
	future := q.clone()
	if future.Add(now, r) != nil {
		return 0
	}
	return future.Waits(now)[r.Title]
}

// clone shares only the entries' lists of copies, which playing forward leaves alone.
func (q *Queue) clone() *Queue {
	twins := make(map[*queuedRecall]*queuedRecall, len(q.entries))
	twin := func(e *queuedRecall) *queuedRecall {
		if e != nil && twins[e] == nil {
			twins[e] = new(*e)
		}
		return twins[e]
	}
	twinsOf := func(entries []*queuedRecall) []*queuedRecall {
		entries = slices.Clone(entries)
		for i, e := range entries {
			entries[i] = twin(e)
		}
		return entries
	}
	c := *q
	c.entries, c.drives, c.byTitle = twinsOf(q.entries), slices.Clone(q.drives), make(map[string]*queuedRecall, q.Len())
	for title, e := range q.byTitle {
		c.byTitle[title] = twin(e)
	}
	for i := range c.drives {
		d := &c.drives[i]
		d.job, d.pass.entries = twin(d.job), twinsOf(d.pass.entries)
	}
	return &c
}
